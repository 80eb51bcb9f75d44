/** What anyone may see of the policies: the active ones, their past turns, and the shadows. */

import { element, setText } from '../dom.js';
import { shareAxis } from './charts.js';
import { bitrate, bytes, clock, percent, points as inPoints, score } from './format.js';
import { ratio, turns } from './history.js';
import { Plot } from './plot.js';
import { fill, ink, make, part, row, setCells } from './view.js';

/** @import { Sample, Snapshot } from './api.js' */
/** @import { Controls } from './controls.js' */
/** @import { Summary } from './history.js' */

const shadowColours = ['#6cc5ff', '#6fdc9c', '#ff8fc7', '#c4a5ff'];
const maxTurns = 8;
/** In seconds. The means of a shorter one are mostly chance. */
const shortestTurn = 1.5;
/** The figures of a turn. A whole bar stands for the largest, or for full if that is more. */
const amounts = /** @type {const} */ ([{ of: 'hits', write: percent, full: 1 }, { of: 'backhaul', write: bitrate, full: 0 }, { of: 'qoe', write: score, full: 0 }]);

/**
 * @param {Snapshot} now
 * @param {Controls} controls
 */
export function showActive(now, controls) {
  setText(element('active'), now.cache.fallback ?? now.cache.name);
  setText(element('fill-text'), `${bytes(now.cache_bytes)} of ${bytes(now.cache_capacity)}`);
  element('fill').style.width = `${100 * now.cache_bytes / now.cache_capacity}%`;

  const failing = [now.cache, now.trigger].filter((p) => p.failed);
  element('failing').hidden = failing.length === 0;
  setText(element('failing'), failing.map((p) => `The plugin ${p.name} has failed, and ${p.fallback} stands in until it is tried again. ${controls.errorOf(p.name)}`).join(' '));

  const gauges = [now.cache, now.trigger].flatMap((p) => Object.entries(p.gauges ?? {}).map(([name, value]) => ({ name: `${p.name}: ${name.replaceAll('_', ' ')}`, value })));
  element('gauges-title').hidden = element('gauges').hidden = gauges.length === 0;
  fill(element('gauges'), gauges, (g) => g.name, (g) => {
    const pair = make('div');
    pair.append(make('dt', g.name), make('dd'));
    return pair;
  }, (pair, g) => setText(part(pair, 'dd'), g.value.toLocaleString('en', { maximumSignificantDigits: 4 })));
}

/** @param {Sample[]} samples */
export function showTurns(samples) {
  const latest = turns(samples).filter((turn, i) => i === 0 || turn.seconds >= shortestTurn).slice(0, maxTurns);
  element('one-turn').hidden = latest.length > 1;
  fill(element('turns'), latest, (_, i) => String(i), turnRow, (tr, turn) => {
    setCells(tr, [turn.policy, clock(turn.seconds)]);
    /** @type {NodeListOf<HTMLElement>} */ (tr.querySelectorAll('.amount')).forEach((amount, i) => {
      const { of, write, full } = amounts[i];
      const most = Math.max(full, ...latest.map((t) => t[of] ?? 0));
      setText(amount, write(turn[of]));
      amount.style.setProperty('--share', String(Math.max(0, ratio(turn[of] ?? 0, most) ?? 0)));
    });
  });
}

function turnRow() {
  const tr = row(1 + amounts.length);
  for (const cell of [...tr.cells].slice(2)) cell.append(make('span', '', 'amount'));
  return tr;
}

/**
 * Returns the function that shows the shadows.
 * @param {Controls} controls
 */
export function createShadows(controls) {
  const plot = new Plot(element('shadow-plot'), shareAxis);

  /** @param {{name: string}} shadow */
  function shadowRow({ name }) {
    const tr = row(3);
    tr.cells[0].className = 'swatch';
    for (const [text, act] of /** @type {const} */ ([['Use', () => controls.use(name)], ['Stop', () => controls.stopShadow(name)]])) {
      const button = Object.assign(make('button', text), { type: 'button', onclick: act, ariaLabel: `${text} ${name}` });
      tr.cells[3].append(button);
    }
    return tr;
  }

  /**
   * @param {Snapshot} now
   * @param {Summary[]} points
   * @param {number} seconds
   */
  return ({ shadows }, points, seconds) => {
    element('shadow-results').hidden = shadows.length === 0;
    element('no-shadows').hidden = shadows.length > 0;
    fill(element('shadows'), shadows, (s) => s.name, shadowRow, (tr, s, i) => {
      const lead = ratio(s.hits - s.active_hits, s.requested);
      setCells(tr, [s.name, percent(ratio(s.hits, s.requested)), s.failed ? 'failed' : inPoints(lead)]);
      tr.style.setProperty('--colour', shadowColours[i]);
      tr.cells[2].className = s.failed || (lead ?? 0) < 0 ? 'bad' : lead ? 'good' : '';
      tr.cells[2].title = controls.errorOf(s.name);
      for (const button of tr.querySelectorAll('button')) button.hidden = !controls.unlocked;
    });
    if (shadows.length === 0) return;
    plot.show(points, seconds, [
      ...shadows.map(({ name }, i) => ({ colour: shadowColours[i], value: (/** @type {Summary} */ p) => p.shadows.find((s) => s.name === name)?.hits ?? null })),
      { colour: ink.accent, value: (p) => p.shadows[0]?.active ?? null },
    ]);
  };
}
