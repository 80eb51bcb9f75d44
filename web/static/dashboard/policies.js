// What anyone may see of the policies: the active ones with their gauges, and the table "One after another", which
// compares the recent turns. A turn is a stretch of time under one cache policy.

import { element, setText } from '../dom.js';
import { createElement, createRow, descendant, setCells, syncChildren } from './elements.js';
import { formatBitrate, formatBytes, formatDuration, formatPercent, formatScore } from './format.js';
import { ratio, summariseTurns } from './history.js';

/** @import { AdminControls } from './admin.js' */
/** @import { Plugin, Sample, Snapshot } from './api.js' */
/** @import { Summary } from './history.js' */

const MAX_TURNS = 8;
/** A past turn that was shorter than this is left out, because its means are mostly chance. */
const MIN_TURN_S = 1.5;

/** A turn's row starts with its policy and its length. The cells of TURN_FIGURES follow. */
const FIRST_FIGURE_CELL = 2;

/** A turn's figures, each with a bar. A full bar is the column's largest value, or minScale if that is more. */
const TURN_FIGURES = /** @type {const} */ ([
  { field: 'hitRatio', format: formatPercent, minScale: 1 },
  { field: 'backhaulRate', format: formatBitrate, minScale: 0 },
  { field: 'qoe', format: formatScore, minScale: 0 },
]);

/**
 * Shows the active cache policy, how full the cache is, and the active plugins' failures and gauges.
 * @param {Snapshot} snapshot
 * @param {AdminControls} admin
 */
export function showActivePolicies(snapshot, admin) {
  const { cache, trigger, cache_bytes: usedBytes, cache_capacity: capacity } = snapshot;
  setText(element('active'), cache.fallback ?? cache.name);
  setText(element('fill-text'), `${formatBytes(usedBytes)} of ${formatBytes(capacity)}`);
  element('fill').style.width = `${100 * usedBytes / capacity}%`;

  showFailures([cache, trigger], admin);
  showGauges([cache, trigger]);
}

/**
 * @param {Plugin[]} plugins
 * @param {AdminControls} admin
 */
function showFailures(plugins, admin) {
  const failed = plugins.filter((plugin) => plugin.failed);
  const messages = failed.map(({ name, fallback }) => {
    const reason = admin.pluginError(name);
    return `The plugin ${name} has failed, and ${fallback} stands in until it is tried again. ${reason}`;
  });
  element('failing').hidden = failed.length === 0;
  setText(element('failing'), messages.join(' '));
}

/** @param {Plugin[]} plugins */
function showGauges(plugins) {
  const gauges = [];
  for (const plugin of plugins) {
    for (const [name, value] of Object.entries(plugin.gauges ?? {})) {
      gauges.push({ label: `${plugin.name}: ${name.replaceAll('_', ' ')}`, value });
    }
  }

  element('gauges-title').hidden = gauges.length === 0;
  element('gauges').hidden = gauges.length === 0;
  syncChildren(element('gauges'), gauges, {
    key: (gauge) => gauge.label,
    create(gauge) {
      const entry = createElement('div');
      entry.append(createElement('dt', gauge.label), createElement('dd'));
      return entry;
    },
    update(entry, gauge) {
      setText(descendant(entry, 'dd'), gauge.value.toLocaleString('en', { maximumSignificantDigits: 4 }));
    },
  });
}

/**
 * Shows the table of turns, with the current one first.
 * @param {Sample[]} samples
 */
export function showTurns(samples) {
  const longEnough = summariseTurns(samples).filter((turn, index) => index === 0 || turn.seconds >= MIN_TURN_S);
  const turns = longEnough.slice(0, MAX_TURNS);

  element('one-turn').hidden = turns.length > 1;
  syncChildren(element('turns'), turns, {
    key: (_, index) => String(index),
    create: createTurnRow,
    update: (row, turn) => updateTurnRow(row, turn, turns),
  });
}

function createTurnRow() {
  const row = createRow(1 + TURN_FIGURES.length); // the turn's length, and its figures
  const figureCells = [...row.cells].slice(FIRST_FIGURE_CELL);
  for (const cell of figureCells) cell.append(createElement('span', '', 'amount'));
  return row;
}

/**
 * @param {HTMLTableRowElement} row
 * @param {Summary} turn
 * @param {Summary[]} allTurns Those in the table, which set the scale of the bars.
 */
function updateTurnRow(row, turn, allTurns) {
  setCells(row, [turn.policy, formatDuration(turn.seconds)]);

  for (const [index, { field, format, minScale }] of TURN_FIGURES.entries()) {
    const fullBar = Math.max(minScale, ...allTurns.map((other) => other[field] ?? 0));
    const share = ratio(turn[field] ?? 0, fullBar) ?? 0;

    // dashboard.css draws the bar from --share. A score can be negative, and a bar cannot.
    const amount = descendant(row.cells[FIRST_FIGURE_CELL + index], '.amount');
    setText(amount, format(turn[field]));
    amount.style.setProperty('--share', String(Math.max(0, share)));
  }
}
