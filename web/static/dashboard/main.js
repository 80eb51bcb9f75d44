/** Polls the edge, and hands what it says to the parts of the page. */

import { element, setText } from '../dom.js';
import { snapshot } from './api.js';
import { createCharts } from './charts.js';
import { Controls } from './controls.js';
import { showFleet } from './fleet.js';
import { maxSamples, smooth } from './history.js';
import { Maps } from './maps.js';
import { createShadows, showActive, showTurns } from './policies.js';

/** @import { Sample, Snapshot } from './api.js' */

const period = 1000;

/** @type {Sample[]} */
let samples = [];
/** @type {Snapshot | undefined} */
let now;
let reading = false;

const controls = new Controls(() => {
  show();
  read();
});
const maps = new Maps(() => controls.token);
const showCharts = createCharts();
const showShadows = createShadows(controls);

function show() {
  if (!now) return;
  const seconds = Number(/** @type {HTMLInputElement} */ (element('range').querySelector(':checked')).value);
  const points = smooth(samples, seconds > 300 ? 15 : 5);
  element('idle').hidden = document.body.dataset.link === 'lost' || samples.slice(-3).some((s) => s.viewers > 0);
  showActive(now, controls);
  showCharts(points, seconds, now.backhaul_limit_bit_s);
  showTurns(samples);
  showShadows(now, points, seconds);
}

/** Fetches the samples that are new, or all of them if the edge has restarted. */
async function catchUp() {
  let next = await snapshot(samples.at(-1)?.n ?? 0);
  if (now && next.started !== now.started) {
    next = await snapshot(0);
    samples = [];
  }
  samples = [...samples, ...next.samples].slice(-maxSamples);
  now = next;
}

async function read() {
  if (reading) return;
  reading = true;
  const live = await catchUp().then(() => true, () => false);
  reading = false;
  document.body.dataset.link = live ? 'live' : 'lost';
  setText(element('link'), live ? 'Live' : 'Offline');
  element('offline').hidden = live;
  show();
}

/**
 * Does something once a period while the page is in sight, never twice at once.
 * @param {() => Promise<void>} work
 */
async function repeat(work) {
  for (;;) {
    await Promise.all([document.hidden || work(), new Promise((resolve) => setTimeout(resolve, period))]);
  }
}

setText(element('load-command'), `panotile load ${new URL('.', location.href).href.slice(0, -1)} --viewers 20 --duration 5m`);
element('range').onchange = show;
repeat(read);
repeat(() => showFleet(now?.in_fleet ?? false));
repeat(() => maps.refresh());
repeat(() => controls.refresh());
