import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush import InvalidArgument, Unavailable
from tonebrush.config import SHIPPED, SHIPPED_MODEL
from tonebrush.engine import payload
from tonebrush.engine.jobs import Inpaint
from tonebrush.engine.worker import Worker
from tonebrush.models.transformer import Transformer
from tonebrush.sampling import inputs, kernel
from tonebrush.sampling.fast import FastSampler
from tonebrush.sampling.reference import ReferenceSampler, choose
from tonebrush.sampling.sequences import Sequences

from ..models import lively
from .test_networks import CONFIGS, each_transformer


def random_job(layer, seed, share=0.3, strength=1.0):
    rng, grid = np.random.default_rng(seed), CONFIGS["shipped"].grid(layer)
    hidden = (rng.random(grid) < share) & (rng.random(grid[1]) < 0.7)
    hidden[5, -1] = True
    labels = rng.integers(1, 12, grid), rng.integers(25, 85, grid)
    return Inpaint(
        rng.integers(512, size=grid),
        hidden,
        *labels,
        seed,
        1.0,
        0.9,
        strength,
        grid[1],
        rng.integers(512, size=(32, 4)),
    )


@torch.no_grad()
def uncached_logits(network, job, codes):
    """The logits of the hidden steps from one plain forward pass over the finished map."""
    cells = Sequences.of(network, replace(job, codes=codes)).cells
    rows = network(cells).unflatten(0, (len(cells.codes), -1))
    return torch.lerp(rows[-1], rows[0], job.strength).numpy(), cells.hidden[0].numpy()


@each_transformer
@pytest.mark.parametrize("strength", [1.0, 2.5])
def test_cached_logits_equal_uncached(kind, layer, strength):
    network, job, trace = lively(Transformer(CONFIGS[kind], layer)), random_job(layer, 0, strength=strength), {}
    (codes,) = ReferenceSampler(network).sample([job], trace)
    np.testing.assert_allclose(torch.cat(list(trace.values())), uncached_logits(network, job, codes)[0], atol=1e-4)


def fast_error(network, job, prefills=False):
    sampler = FastSampler(network, prefills)
    batch = sampler.prepare([job], keep_logits=True)
    sampler.run(batch)
    expected, hidden = uncached_logits(network, job, sampler.sample([job])[0])
    return (batch.logits[0, hidden] - expected) / expected.std()


@each_transformer
@pytest.mark.parametrize("strength", [1.0, 2.5])
def test_fast_logits_equal_the_reference_once_its_weights_are_rounded_too(kind, layer, strength):
    network = lively(Transformer(CONFIGS[kind], layer))
    for module in network.modules():
        if isinstance(module, torch.nn.Linear):
            scale = module.weight.data.abs().amax(1, keepdim=True) / 127
            module.weight.data = (module.weight.data / scale).round() * scale
    job = random_job(layer, 0, strength=strength)
    assert np.abs(fast_error(network, job)).max() < 2e-3
    # As on a GPU, where PyTorch runs the kept steps that lead up to the first hidden one.
    job.hidden[:, :3] = False
    assert FastSampler(network, prefills=True).prepare([job]).done[0] > 0
    assert np.abs(fast_error(network, job, prefills=True)).max() < 2e-3


@pytest.mark.parametrize("layer", ["top", "bottom"])
def test_int8_keeps_the_shipped_logits(layer):
    network = Worker(SHIPPED_MODEL, layer, "", torch.device("cpu")).sampler.network
    assert fast_error(network, random_job(layer, 0)).std() < 0.02


@pytest.fixture(scope="module", params=["top", "bottom"])
def keyed(request):
    return Worker(SHIPPED["studio"], request.param, "", torch.device("cpu")).sampler.network


def keyed_job(network, columns, seed, share):
    rng, shape = np.random.default_rng(seed), network.geometry.shape(network.layer, columns)
    codes, instrument, pitch, key = (rng.integers(stop, size=shape) for stop in (512, 3, 129, 25))
    parents, playing = rng.integers(512, size=(16, columns)), rng.integers(128, size=2).tolist()
    hidden = rng.random(shape) < share
    return Inpaint(codes, hidden, instrument, pitch, seed, 1.0, 0.9, 2.0, shape[1], parents, *playing, key)


@settings(max_examples=10)
@given(st.integers(1, 16), st.integers(0, 999))
def test_the_tables_give_the_networks_own_inputs(keyed, columns, seed):
    cells = Sequences.of(keyed, keyed_job(keyed, columns, seed, 0.5)).cells
    expected = keyed.fixed_inputs(cells).detach().numpy()
    looked_up = np.zeros_like(expected)
    inputs.fill_inputs(inputs.tabulate(keyed), cells, slice(3, expected.shape[1]), looked_up)
    np.testing.assert_allclose(looked_up[:, 3:], expected[:, 3:], atol=1e-4)


def test_a_new_note_does_not_depend_on_the_ones_before_it(keyed):
    used = FastSampler(keyed)
    for seed, (columns, share) in enumerate([(2, 0.9), (2, 1), (3, 1), (2, 1), (2, 0.5)]):
        job = keyed_job(keyed, columns, seed, share)
        np.testing.assert_array_equal(used.sample([job])[0], FastSampler(keyed).sample([job])[0])


@given(st.integers(0, 1000), st.floats(0.01, 1), st.floats(0, 0.999))
def test_both_paths_choose_alike(seed, top_p, draw):
    logits = 3 * torch.randn(1, 512, generator=torch.Generator().manual_seed(seed))
    expected = choose(logits, torch.ones(1), torch.tensor([top_p]), torch.tensor([draw])).item()
    assert kernel._choose(logits.softmax(1)[0].numpy(), 512, np.float32(top_p), np.float32(draw)) == expected


def test_top_p_keeps_the_likeliest_codes_in_proportion():
    logits, ones = torch.tensor([0.15, 0.5, 0.05, 0.3]).log().expand(800, -1), torch.ones(800)
    chosen = choose(logits, ones, 0.7 * ones, (torch.arange(800) + 0.5) / 800)
    assert chosen.bincount().tolist() == [0, 500, 0, 300]
    assert choose(logits, 0 * ones, ones, torch.rand(800)).unique().tolist() == [1]


@pytest.mark.parametrize("sampler", [FastSampler, ReferenceSampler])
@pytest.mark.parametrize("layer", ["top", "bottom"])
def test_a_result_does_not_depend_on_its_batch_mates_and_kept_cells_stay(sampler, layer):
    sample = sampler(lively(Transformer(CONFIGS["shipped"], layer))).sample
    jobs = [
        random_job(layer, seed, share, strength)
        for seed, (share, strength) in enumerate([(0.1, 1), (1, 3), (0.4, 1), (0.2, 0)])
    ]
    jobs[2] = replace(jobs[2], stop=2)
    jobs += [replace(jobs[3], seed=9), replace(jobs[3], strength=1.0)]
    for job, together in zip(jobs, sample(jobs), strict=True):
        np.testing.assert_array_equal(together, sample([job])[0])
        todo = job.hidden & (np.arange(job.hidden.shape[1]) < job.stop)
        assert (together == job.codes)[~todo].all() and (together != job.codes)[todo].mean() > 0.8


def test_the_reference_runs_in_half_precision():
    network, job = lively(Transformer(CONFIGS["shipped"], "top")), random_job("top", 0, strength=2.0)
    full, half = {}, {}
    ReferenceSampler(network).sample([job], full)
    ReferenceSampler(network.half()).sample([job], half)
    torch.testing.assert_close(half[min(half)], full[min(full)], atol=0.03, rtol=0)


@pytest.fixture(scope="module")
def worker():
    return Worker(SHIPPED_MODEL, "top", "v1")


def test_one_bad_request_spares_its_batch_mates(worker):
    job = random_job("top", 0)
    requests = [
        payload.pack_request([job], "v1"),
        b"junk",
        payload.pack_request([replace(job, codes=job.codes + 512)], "v1"),
    ]
    good, junk, out_of_range, other_version = worker.answer([*requests, payload.pack_request([job], "v2")])
    np.testing.assert_array_equal(payload.unpack_response(good)[1][0]["codes"], worker.run([job])[0]["codes"])
    for answer, kind, cause in (
        (junk, InvalidArgument, "malformed"),
        (out_of_range, InvalidArgument, "0 to 511"),
        (other_version, Unavailable, "mixed"),
    ):
        with pytest.raises(kind, match=cause):
            payload.unpack_response(answer)


@pytest.mark.parametrize("alphabet", [bytes(range(256)), b'0123456789-.,"IUF'], ids=["any", "json"])
def test_a_damaged_payload_is_refused_with_its_cause_or_served_if_it_is_still_valid(worker, alphabet):
    valid = payload.pack_request([random_job("top", 0)], "v1")
    rng = np.random.default_rng(0)
    requests = [valid.replace(b'"seed":0', b'"seed":7')]
    assert requests != [valid]
    for _ in range(40):
        damaged = bytearray(valid)
        for index in rng.integers(700, size=rng.integers(1, 4)):
            damaged[index] = rng.choice(list(alphabet))
        requests.append(bytes(damaged))
    served = []
    for request in requests:
        (answer,) = worker.answer([request])
        try:
            _, results = payload.unpack_response(answer)
        except (InvalidArgument, Unavailable) as error:  # the second is for a damaged fingerprint
            assert str(error)
        else:
            assert [result["codes"].shape for result in results] == [(32, 4)]
            served.append(request)
    assert requests[0] in served and len(served) < len(requests)


@pytest.mark.slow
def test_the_process_that_compiles_the_sampler_gets_the_same_logits_as_later_ones(tmp_path):
    code = """if True:
        import tonebrush, zlib
        from tonebrush.sampling.fast import FastSampler
        run = FastSampler.run
        FastSampler.run = lambda sampler, batch: (run(sampler, batch), print(zlib.crc32(batch.logits)))
        tonebrush.local().generate("organ", 60, 1)
    """
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (subprocess.check_output([sys.executable, "-c", code], env=variables) for _ in range(2))
    assert len(first.split()) == 2 and first == later
