import json

import numpy as np
import pytest
import scipy.stats

from hearbeam.errors import InputError
from hearbeam.evaluation import evaluate, sweeps

SCENE = {
    "array": "respeaker-usb",
    "duration_s": 2.5,
    "room": {"rt60_s": 0},
    "interferers": [{"azimuth_deg": 120}],
    "methods": ["oracle-mvdr"],
}


def gains_db(records):
    return [record["iw_sinri_db"] for record in records]


def test_means_and_intervals_are_over_the_seeds_of_each_combination():
    shares = []
    vary = {"sensor_noise.snr_db": np.array([10, 40])}
    evaluation = evaluate(SCENE, seed=4, seeds=3, vary=vary, workers=1, progress=shares.append)
    assert sum(shares) == pytest.approx(1)
    assert json.loads(evaluation.to_json())["seeds"] == [4, 5, 6]
    for result, snr_db in zip(evaluation.results, (10, 40), strict=True):
        assert result["varied"] == {"sensor_noise.snr_db": snr_db}
        each_db = gains_db(run for run in evaluation.runs if run["varied"] == result["varied"])
        low, high = scipy.stats.ttest_1samp(each_db, 0).confidence_interval()
        assert (result["iw_sinri_db"], result["ci95"]["iw_sinri_db"]) == pytest.approx(
            ((low + high) / 2, (high - low) / 2)
        )
    alone = evaluate(SCENE | {"sensor_noise": {"snr_db": 40}}, seed=6)
    assert gains_db(alone.results) == gains_db(evaluation.runs[-1:])
    assert alone.results[0]["ci95"]["iw_sinri_db"] is None


def test_a_resumed_sweep_does_only_what_is_new(tmp_path, monkeypatch):
    done, run = [], sweeps._run
    monkeypatch.setattr(sweeps, "_run", lambda job: done.append(job.scene.seed) or run(job))
    options = {"resume": tmp_path / "journal", "workers": 1}
    first = evaluate(SCENE, **options)
    assert evaluate(SCENE, seeds=2, **options).runs[0] == first.runs[0]
    assert done == [0, 1]
    evaluate(SCENE | {"level_dbfs": -40}, **options)
    assert done == [0, 1, 0]


def test_a_cluster_gives_the_same_figures():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        remote = evaluate(SCENE, seeds=2, scheduler=cluster.scheduler_address)
    assert gains_db(remote.runs) == pytest.approx(gains_db(evaluate(SCENE, seeds=2, workers=1).runs))


def test_too_many_combinations_are_refused():
    with pytest.raises(InputError, match="1000000 combinations"):
        evaluate(SCENE, vary={"target.azimuth_deg": range(1000), "room.array_facing_deg": range(1000)})


def test_a_default_that_is_spelt_out_is_the_same_run(tmp_path):
    journal = tmp_path / "journal"
    evaluate(SCENE, resume=journal)
    spelt_out = {"level_dbfs": -32, "paper": {"mismatch": 0.01}, "engine": {"picmv": {"interference_weight": 0.001}}}
    evaluate(SCENE | spelt_out, resume=journal)
    assert len(journal.read_text().splitlines()) == 2
    evaluate(SCENE | {"engine": {"target": 0}}, resume=journal)
    assert len(journal.read_text().splitlines()) == 3


def test_finished_runs_are_kept_when_a_sweep_fails_and_after_a_stop_in_mid_line(tmp_path, monkeypatch):
    def run_or_fail(job):
        if job.scene.seed in failing:
            raise InputError("The Dask scheduler was lost.")
        done.append(job.scene.seed)
        return run(job)

    done, failing, run = [], {1}, sweeps._run
    monkeypatch.setattr(sweeps, "_run", run_or_fail)
    journal = tmp_path / "journal"
    with pytest.raises(InputError, match="was lost"):
        evaluate(SCENE, seeds=2, resume=journal, workers=1)
    journal.write_bytes(journal.read_bytes() + b'["cut short", 1')
    failing.clear()
    for _ in range(2):
        evaluate(SCENE, seeds=2, resume=journal, workers=1)
        assert done == [0, 1]


def test_another_kind_of_file_is_not_used_as_a_journal(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(InputError, match="not a journal"):
        evaluate(SCENE, resume=notes)
    assert notes.read_text() == "mine"
