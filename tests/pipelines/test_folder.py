import json

import numpy as np
import pytest
import soundfile

from regionsep.errors import InputError
from regionsep.io.recording import open_recording
from regionsep.pipelines.folder import Folder
from regionsep.system.manifest import INDEX


@pytest.mark.parametrize("name", ["mine/left.wav", "../left.wav", ".."])
@pytest.mark.parametrize("key", ["tracks", "checksums"])
def test_contents_that_list_a_file_of_another_folder_are_refused(tmp_path, key, name):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (16000, 2))
    soundfile.write(tmp_path / "talk.wav", noise, 16000)
    recording = open_recording(tmp_path / "talk.wav")
    out = tmp_path / "out"
    with Folder.writing(out, recording) as folder:
        folder.draft_texts({"notes.txt": "ours"})
        folder.commit(kept=())
    assert Folder(out, recording).is_unchanged("notes.txt")

    contents = json.loads((out / INDEX).read_text())
    contents[key] = [name] if key == "tracks" else {name: "0"}
    (out / INDEX).write_text(json.dumps(contents))
    with pytest.raises(InputError, match="outside its folder"):
        Folder(out, recording)
