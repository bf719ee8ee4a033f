"""`anypro predict`."""

import sys

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    run: options.RunFolder,
    setting: options.SettingText,
    as_json: options.Json = False,
) -> None:
    """Print the catchment that a setting is expected to give; with --json, its figures."""
    from anypro_nornir.formats.catchment import write_catchment
    from anypro_nornir.formats.setting import parse_setting
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.optimize.model import fit
    from anypro_nornir.report.answers import prediction_data
    from anypro_nornir.store.open_run import open_run

    site = load_site(site_file)
    asked = parse_setting(setting, site)
    opened = open_run(site, run)
    model, lengths = fit(opened.problem, opened.history), opened.problem.lengths(asked)
    if as_json:
        options.emit(prediction_data(model, lengths), "", as_json=True)
        return
    prediction = model.predict(lengths)
    write_catchment(
        sys.stdout.buffer,
        site,
        opened.problem.clients,
        prediction.catchment,
        extra={"confidence": prediction.confidence.round(2)},
        keep=model.population,
    )
