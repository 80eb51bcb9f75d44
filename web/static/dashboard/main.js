// The dashboard's entry point. It polls the edge, and passes the answers to the sections of the page.

import { element, setText } from '../dom.js';
import { AdminControls } from './admin.js';
import { fetchSnapshot } from './api.js';
import { HeadlineCharts } from './charts.js';
import { refreshFleet } from './fleet.js';
import { movingAverage } from './history.js';
import { CacheMaps } from './maps.js';
import { showActivePolicies, showTurns } from './policies.js';
import { ShadowComparison } from './shadows.js';

/** @import { Sample, Snapshot } from './api.js' */

/** The edge takes a sample about once a second. */
const POLL_INTERVAL_MS = 1000;
/** As many samples as the edge keeps: 15 minutes of them. */
const MAX_SAMPLES = 900;

/** A point of a chart averages this many samples, or the larger number if the chart shows more than SHORT_RANGE_S. */
const SHORT_WINDOW = 5;
const LONG_WINDOW = 15;
const SHORT_RANGE_S = 300;

/** The page says that nobody is watching when this many samples in a row have no viewer. */
const IDLE_SAMPLES = 3;

/** @type {Sample[]} The history, oldest first. */
let samples = [];
/** @type {Snapshot | undefined} The edge's last answer. */
let snapshot;
let pollInFlight = false;

const admin = new AdminControls(() => {
  render();
  pollEdge();
});
const cacheMaps = new CacheMaps(() => admin.token);
const headlineCharts = new HeadlineCharts();
const shadowComparison = new ShadowComparison(admin);

/** Returns how many seconds of history the charts are to show. */
function selectedRange() {
  const choice = /** @type {HTMLInputElement} */ (element('range').querySelector(':checked'));
  return Number(choice.value);
}

/** Shows the snapshot and the history. */
function render() {
  if (!snapshot) return;

  const isOffline = document.body.dataset.link === 'lost';
  const hasViewers = samples.slice(-IDLE_SAMPLES).some((sample) => sample.viewers > 0);
  element('idle').hidden = isOffline || hasViewers;

  const rangeSeconds = selectedRange();
  const points = movingAverage(samples, rangeSeconds > SHORT_RANGE_S ? LONG_WINDOW : SHORT_WINDOW);
  showActivePolicies(snapshot, admin);
  headlineCharts.show(points, rangeSeconds, snapshot.backhaul_limit_bit_s);
  showTurns(samples);
  shadowComparison.show(snapshot, points, rangeSeconds);
}

/** Fetches a snapshot with the samples that are new, or with all of them if the edge has restarted. */
async function updateHistory() {
  const lastSampleNumber = samples.at(-1)?.n ?? 0;
  let latest = await fetchSnapshot(lastSampleNumber);

  const hasRestarted = snapshot !== undefined && latest.started !== snapshot.started;
  if (hasRestarted) {
    latest = await fetchSnapshot(0);
    samples = [];
  }
  samples = [...samples, ...latest.samples].slice(-MAX_SAMPLES);
  snapshot = latest;
}

/** Updates the page from the edge. If the edge does not answer, the page says so and keeps its last figures. */
async function pollEdge() {
  if (pollInFlight) return;

  pollInFlight = true;
  let isLive = true;
  try {
    await updateHistory();
  } catch {
    isLive = false;
  }
  pollInFlight = false;

  document.body.dataset.link = isLive ? 'live' : 'lost';
  setText(element('link'), isLive ? 'Live' : 'Offline');
  element('offline').hidden = isLive;
  render();
}

/**
 * Runs a task once in each interval while the page is in sight. A slow run delays the next, so runs never overlap.
 * @param {() => Promise<void>} task
 */
async function repeatWhileVisible(task) {
  while (true) {
    const interval = new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL_MS));
    if (!document.hidden) await task();
    await interval;
  }
}

// The edge's address is the page's folder without its last slash, so it keeps a signed link's pass.
const edgeURL = new URL('.', location.href).href.slice(0, -1);
setText(element('load-command'), `panotile load ${edgeURL} --viewers 20 --duration 5m`);
element('range').onchange = render;

repeatWhileVisible(pollEdge);
repeatWhileVisible(() => refreshFleet(snapshot?.in_fleet ?? false));
repeatWhileVisible(() => cacheMaps.refresh());
repeatWhileVisible(() => admin.refresh());
