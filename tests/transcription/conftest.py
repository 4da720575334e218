import pytest

from regionsep.errors import InputError
from regionsep.transcription.recognizer import Whisper


@pytest.fixture(scope="session")
def tiny():
    try:
        return Whisper("openai/whisper-tiny", None, "cpu", print)
    except InputError:
        pytest.skip("needs openai/whisper-tiny from the model hub")
