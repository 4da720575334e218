import warnings

import netCDF4
import numpy as np
import pytest
import sofar

from regionsep.errors import InputError, InputWarning
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.head import unit_vectors
from regionsep.spatial.head_files import load_head
from regionsep.spatial.regions import THREE_REGIONS
from regionsep.spatial.sphere import spherical_head
from tests.helpers import write_sofa

SPHERE = spherical_head()


def itds_us(head, azimuths=(-80, -30, 0, 30, 80)):
    return 1e6 * itd_seconds(head.hrirs[head.nearest(azimuths)], head.sample_rate)


def test_cartesian_positions_and_an_odd_name():
    positions = 1.5 * unit_vectors(SPHERE.azimuth_deg, 0)
    path = write_sofa(
        SourcePosition=positions, SourcePosition_Type="cartesian", SourcePosition_Units="metre"
    )
    assert itds_us(load_head(path.rename("my head.v2.SOFA"))) == pytest.approx(itds_us(SPHERE))


def test_delays_stored_apart_are_put_back():
    head = load_head(write_sofa(Data_Delay=np.array([[0.0, 1.5]])))
    assert itds_us(head) == pytest.approx(itds_us(SPHERE) + 1.5e6 / 16_000, abs=1)


def test_mirrored_azimuths_are_corrected_with_a_warning():
    with pytest.warns(InputWarning, match="mirrored"):
        head = load_head(write_sofa(Data_IR=SPHERE.hrirs[:, ::-1]))
    assert itds_us(head) == pytest.approx(itds_us(SPHERE), abs=0.1)


def test_files_without_a_head_are_refused_by_name(tmp_path):
    for convention in ("GeneralTF", "SimpleHeadphoneIR", "GeneralFIR"):
        sofar.write_sofa(f"{convention}.sofa", sofar.Sofa(convention, mandatory=True))
        with pytest.raises(InputError, match=f"{convention}.sofa: holds no head"):
            load_head(f"{convention}.sofa")
    (tmp_path / "page.sofa").write_text("<html>404</html>")
    with pytest.raises(InputError, match="page.sofa: not a readable"):
        load_head(tmp_path / "page.sofa")


def test_resampling_keeps_the_transfer_function():
    frequencies = np.array([300.0, 3000.0])
    before, after = SPHERE.responses(frequencies), SPHERE.resampled(44_100).responses(frequencies)
    np.testing.assert_allclose(np.abs(after), np.abs(before), rtol=0.01)
    assert itds_us(SPHERE.resampled(44_100)) == pytest.approx(itds_us(SPHERE), abs=1)


@pytest.mark.filterwarnings("ignore:.*mirrored")
def test_every_real_head_has_left_on_the_left(real):
    for path in [*real("hrtf-files").parent.rglob("*.sofa"), *real().rglob("*.mat")]:
        head = load_head(path)
        sides = head.hrirs[head.nearest([60, -60])]
        assert list(np.sign(ild_db(sides))) == [1, -1], path
        assert list(np.sign(itd_seconds(sides, head.sample_rate))) == [1, -1], path


@pytest.mark.parametrize(
    "copy",
    [
        "cipic-matlab/subject_003/hrir_final.mat",
        "cipic_003_delay_field.sofa",
        "cipic_003_mirrored.sofa",
    ],
)
def test_the_copies_of_one_head_agree(real, copy):
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        head = load_head(real(f"hrtf-files/{copy}")).within_elevation()
    assert any(one.category is InputWarning for one in caught) == ("mirrored" in copy)
    assert list(np.bincount(THREE_REGIONS.index(head.lateral_deg))) == [6, 38, 6]
    assert itds_us(head) == pytest.approx(
        itds_us(load_head(real("cipic/subject_003.sofa"))), abs=25
    )


@pytest.mark.parametrize("name", ["Jürgen 頭.sofa", "latin-\udcfc.sofa"])
def test_a_path_that_netcdf_cannot_open_still_loads(monkeypatch, name):
    dataset = netCDF4.Dataset

    def as_on_windows(path, *arguments, **keywords):
        assert str(path).isascii()
        return dataset(path, *arguments, **keywords)

    path = write_sofa().rename(name)
    monkeypatch.setattr(netCDF4, "Dataset", as_on_windows)
    np.testing.assert_allclose(load_head(path).hrirs, spherical_head().hrirs)


def test_the_rings_of_a_whole_cipic_head_are_those_of_a_thinned_one(real):
    paths = ("hrtf-files/cipic-matlab/subject_003/hrir_final.mat", "cipic/subject_003.sofa")
    whole, thin = (load_head(real(path)).on_rings([-22.5, 0, 22.5]) for path in paths)
    assert len(whole.hrirs) == 150
    np.testing.assert_allclose(whole.lateral_deg, thin.lateral_deg, atol=0.01)
    np.testing.assert_allclose(whole.hrirs, thin.hrirs, atol=1e-3)
