"""The live lab of the Explore page, in Chromium."""

import re

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.special import softmax

import ldcore as ld
from ldcore.models import ErdosRenyi
from tests.companion.test_browser import SITE, address, browser, tab  # noqa: F401

# ruff: noqa: F811  (the fixtures are imported)
pytestmark = pytest.mark.slow

SERIES = """([N, c, q, wrongBy]) => {
    const experiment = new Experiment(N, c, 1);
    experiment.chain.odds *= wrongBy;
    experiment.setBias(q);
    const series = Array.from({length: 20000 + Experiment.BURN_IN}, () => {
        experiment.sample();
        return experiment.chain.S;
    });
    return [series.slice(Experiment.BURN_IN), [...experiment.run.counts]];
}"""
SCAN = """([N, c]) => {
    const experiment = new Experiment(N, c, 1);
    for (const _ of experiment.scan(Lab.BIASES, Lab.BATCH));
    const runs = [...experiment.runs.values()];
    const points = Reweighting.ratePoints(Reweighting.solve(runs, null, 1e5), experiment.crossings);
    return [runs.map(run => [run.q, [...run.counts]]), points];
}"""


def open_lab(tab, motion="reduce"):
    """The lab, opened without a server. With reduced motion it is paused."""
    tab.emulate_media(reduced_motion=motion)
    tab.goto((SITE / "book/explore.html").as_uri())
    lab = tab.locator("#explore-lab")
    expect(lab.locator(".readout")).to_contain_text("samples", timeout=60_000)
    return lab


def sampled(lab, after_frames=0):
    """How many samples the lab has drawn, some frames from now."""
    return lab.evaluate(
        """async (root, frames) => {
            while (frames--) await new Promise(requestAnimationFrame);
            return root.lab.sampled;
        }""",
        after_frames,
    )


def worst_miss(series, size, c, q):
    """Over up to ten groups of values, the largest miss of the biased law, in standard errors."""
    law = softmax(ErdosRenyi(c=c).log_pmf(size) + q * np.arange(size + 1))
    group = np.minimum(10 * (law.cumsum() - law / 2), 9).astype(int)
    groups = np.unique(group[law > 0])
    shares = (group[series][:, None] == groups).reshape(50, -1, len(groups)).mean(axis=1)
    error = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    return np.max(abs(shares.mean(axis=0) - np.bincount(group, law)[groups]) / error)


@pytest.mark.parametrize(
    ("size", "c", "q"), [(25, 3, -0.6), (25, 1, 0), (50, 0.5, 0.6), (100, 2, -0.15)]
)
def test_the_samples_follow_the_exact_law(tab, size, c, q):
    open_lab(tab)
    series, counts = tab.evaluate(SERIES, [size, c, q, 1])
    assert worst_miss(series, size, c, q) < 4
    assert counts == np.bincount(series, minlength=size + 1).tolist()


def test_a_slightly_wrong_acceptance_would_be_seen(tab):
    open_lab(tab)
    series, _ = tab.evaluate(SERIES, [25, 3, -0.6, 1.03])
    assert worst_miss(series, 25, 3, -0.6) > 4


def test_the_chain_knows_its_largest_component(tab):
    open_lab(tab)
    states = tab.evaluate(
        """() => {
            const chain = new GraphChain(30, 1.5, seededRandom(2));
            return Array.from({length: 2000}, () => (chain.step(), [chain.S, [...chain.edges]]));
        }"""
    )
    for largest, edges in states:
        graph = nx.empty_graph(30)
        graph.add_edges_from(edges)
        assert graph.number_of_edges() == len(edges) and not nx.number_of_selfloops(graph)
        assert largest == max(map(len, nx.connected_components(graph)))


def columns(points):
    return (np.array([point[name] for point in points]) for name in ("s", "rate", "solid"))


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")  # histograms hide the correlation
def test_the_reweighting_agrees_with_ldcore(tab):
    open_lab(tab)
    histograms, points = tab.evaluate(SCAN, [50, 2])
    s, rate, solid = columns(points)
    runs = [ld.Run(50, q, np.arange(51), counts=counts) for q, counts in histograms]
    assert len(runs) > 10 and solid.sum() > 40
    assert rate == pytest.approx(ld.reweight(runs).rate(s).value, abs=1e-5)


def test_points_beyond_a_jump_that_the_chain_cannot_undo_are_hollow(tab):
    open_lab(tab)
    s, rate, solid = columns(tab.evaluate(SCAN, [200, 3])[1])
    miss = abs(200 * rate + ErdosRenyi(c=3).log_pmf(200)[np.rint(200 * s).astype(int)])
    assert (s < 0.3).sum() > 10 and not solid[s < 0.3].any()
    # A solid point has ten samples or more, and so an error of about 0.3 in ln P at most.
    assert solid.sum() > 20 and miss[solid].max() < 4 / np.sqrt(10) < miss[~solid].max()


def test_the_exact_law_does_not_feed_the_estimate(tab):
    def estimate(spoil):
        lab = open_lab(tab)
        tab.evaluate(spoil)
        lab.get_by_role("slider", name="N").press("Home")
        lab.get_by_role("slider", name="q").press("ArrowRight")
        return lab.evaluate("root => [...root.lab.estimate.P]"), lab.locator(
            "#lab-rate"
        ).inner_html()

    sound = estimate("null")
    spoilt = estimate("EXACT_LAWS.logPmf.flat().forEach(law => law.fill(-1))")
    assert sound[0] == spoilt[0] and sound[1] != spoilt[1]


def test_it_works_by_keyboard_and_holds_still_if_asked_to(tab):
    lab = open_lab(tab)
    lab.scroll_into_view_if_needed()
    assert sampled(lab) == sampled(lab, after_frames=10)
    lab.get_by_role("slider", name="q").focus()
    tab.keyboard.press("End")
    expect(lab.locator("#lab-histograms")).to_contain_text("q = 2.50")
    largest = int(re.search(r"S = (\d+)", lab.locator("#lab-graph").text_content())[1])
    assert largest > 195
    assert lab.locator(".nodes.largest").get_attribute("d").count("M") == largest
    for key in ("Tab", "Tab", "Home", "Tab", "Tab", "Enter"):  # to the smallest N, and the scan
        tab.keyboard.press(key)
    expect(lab.locator(".readout")).to_contain_text(re.compile(r"\d\d biases"), timeout=120_000)
    expect(lab.get_by_role("slider", name="q")).to_have_attribute("aria-valuetext", "2.50")
    assert lab.locator("path.solid").get_attribute("d").count("M") > 15
    assert sampled(lab) == sampled(lab, after_frames=10)
    for key in ("Tab", "Tab", "Space", *["Shift+Tab"] * 3, "Enter"):  # one move at a time, and run
        tab.keyboard.press(key)
    expect(lab.locator(".readout")).to_contain_text(re.compile("accepted|rejected"))
    expect(lab.locator(".move")).to_have_count(1)


def test_it_runs_only_in_view_and_until_paused(tab):
    lab = open_lab(tab, motion="no-preference")
    assert sampled(lab, after_frames=2) == sampled(lab, after_frames=10)
    lab.evaluate("root => root.scrollIntoView({behavior: 'instant'})")
    assert sampled(lab) < sampled(lab, after_frames=10)
    for part in (lab.locator("#lab-graph"), lab.get_by_role("slider", name="q")):
        expect(part).to_be_in_viewport(ratio=0.9)  # together, on a phone
    tab.evaluate("scrollTo({top: 0, behavior: 'instant'})")
    assert sampled(lab, after_frames=5) == sampled(lab, after_frames=10)
    lab.get_by_role("button", name="Pause").tap()
    assert sampled(lab) == sampled(lab, after_frames=10)
