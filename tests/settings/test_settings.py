import pytest

from app.errors import SettingsError
from app.settings import Settings, known_settings, load_settings, variable_name
from docs import update_settings


@pytest.fixture(autouse=True)
def in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    assert load_settings() == Settings()
    (tmp_path / "arclink.toml").write_text('workers = 3\n[linking]\nmethod = "paper"\n')
    assert load_settings().workers == 3
    monkeypatch.setenv("ARCLINK_WORKERS", "4")
    assert load_settings(workers=None).workers == 4
    settings = load_settings(workers=0, linking={"method": None})
    assert (settings.workers, settings.linking.method) == (0, "paper")
    monkeypatch.setenv("ARCLINK_LINKING_METHOD", "auto")
    assert load_settings().linking.method == "auto"


def test_a_folder_in_the_file_is_relative_to_the_file(tmp_path, monkeypatch):
    config = tmp_path / "etc" / "site.toml"
    config.parent.mkdir()
    config.write_text('database = "data"')
    monkeypatch.setenv("ARCLINK_CONFIG", str(config))
    assert load_settings().database == str(config.parent / "data")
    config.write_text('database = "postgresql://localhost/itf"')
    assert load_settings().database == "postgresql://localhost/itf"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "arclink.toml").write_bytes("# é\r\nworkers = 5\r\n".encode(encoding))
    assert load_settings().workers == 5


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"wokers = 1", r"arclink.toml: unknown setting wokers \(did you mean workers\?\)"),
        (b'method = "paper"', r"unknown setting method \(did you mean linking.method\?\)"),
        (b'[linking]\nmethod = "best"', "arclink.toml: linking.method: .*'auto' or 'paper', not 'best'"),
        (b"linking = 1", "unknown setting linking"),
        (b"\nworkers = ", "arclink.toml is not valid TOML"),
        (b"# \xe9", "not UTF-8"),
    ],
)
def test_a_wrong_entry_is_named(tmp_path, content, complaint):
    (tmp_path / "arclink.toml").write_bytes(content)
    with pytest.raises(SettingsError, match=complaint):
        load_settings()


@pytest.mark.parametrize(
    ("variable", "complaint"),
    [("ARCLINK_WORKERS", "ARCLINK_WORKERS: .*integer"), ("ARCLINK_DATABSE", "did you mean ARCLINK_DATABASE")],
)
def test_a_wrong_variable_is_named(monkeypatch, variable, complaint):
    monkeypatch.setenv(variable, "many")
    with pytest.raises(SettingsError, match=complaint):
        load_settings()


def test_variables_that_kubernetes_sets_only_warn(monkeypatch, caplog):
    for variable in ("ARCLINK_PORT", "ARCLINK_SERVICE_HOST"):
        monkeypatch.setenv(variable, "1")
    assert load_settings() == Settings()
    assert "ARCLINK_SERVICE_HOST" in caplog.text


def test_a_wrong_flag_and_a_missing_file_are_named(tmp_path):
    with pytest.raises(SettingsError, match="--method"):
        load_settings(linking={"method": "best"})
    with pytest.raises(SettingsError, match="absent.toml: No such file"):
        load_settings(tmp_path / "absent.toml")


def test_every_setting_has_a_variable_of_its_own():
    assert len({variable_name(key) for key in known_settings()}) == len(known_settings())


def test_the_manual_lists_the_settings_as_they_are():
    listed = update_settings.PAGE.read_text().partition(update_settings.MARK)[2]
    assert listed == "\n".join(update_settings.tables(Settings())) + "\n", "run: python docs/update_settings.py"


@pytest.mark.parametrize(
    ("value", "codes"),
    [('[703, "F51"]', ("703", "F51")), ('"F51"', ("F51",)), ("24", ("024",)), ('"f51, G96"', ("F51", "G96"))],
)
def test_stations_may_be_one_code_or_bare_numbers(tmp_path, caplog, value, codes):
    (tmp_path / "arclink.toml").write_text(f"[ingest]\nstations = {value}")
    assert load_settings().ingest.stations == codes
    assert not caplog.messages


def test_a_station_that_does_not_exist_is_named(tmp_path, caplog):
    (tmp_path / "arclink.toml").write_text("[ingest.station_sigmas_arcsec]\nF5l = 0.5\nF51 = 0.3")
    load_settings(ingest={"default_station": "XO5"})
    assert caplog.messages == [
        "arclink.toml: ingest.station_sigmas_arcsec: there is no station F5l",
        "--default-station: there is no station XO5",
    ]


def test_columns_are_given_by_field(monkeypatch):
    monkeypatch.setenv("ARCLINK_INGEST_COLUMNS", "TRKSUB=track,mjd=t")
    assert load_settings().ingest.columns == {"trkSub": "track", "obsTime": "t"}
    for given, complaint in ((["track=trkSub"], "track is no field"), (["track"], "write FIELD=NAME")):
        with pytest.raises(SettingsError, match=f"--columns: {complaint}"):
            load_settings(ingest={"columns": given})
