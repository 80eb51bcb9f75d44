// The section "Side by side": the shadow policies' hit ratios against the active policy's. A shadow decides on the real
// requests, in a simulated cache.

import { element } from '../dom.js';
import { createButton, createRow, setCells, syncChildren } from './elements.js';
import { formatPercent, formatPercentagePoints } from './format.js';
import { ratio } from './history.js';
import { Plot, SHARE_AXIS } from './plot.js';
import { COLOURS } from './theme.js';

/** @import { AdminControls } from './admin.js' */
/** @import { Plugin, ShadowCounts, Snapshot } from './api.js' */
/** @import { Summary } from './history.js' */
/** @import { Series } from './plot.js' */

/** One for each of the four shadows that an edge allows. */
const SHADOW_COLOURS = ['#6cc5ff', '#6fdc9c', '#ff8fc7', '#c4a5ff'];

/** After its heading, a row has the hit ratio, the lead over the active policy, and the buttons. */
const DATA_COLUMNS = 3;
const LEAD_CELL = 2;
const BUTTONS_CELL = 3;

/**
 * The active policy's hit ratio, counted as the shadows' are. Every shadow reports it, so the first one's is taken.
 * @type {Series}
 */
const ACTIVE_SERIES = {
  colour: COLOURS.accent,
  value: (point) => point.shadows[0]?.activeHitRatio ?? null,
};

/**
 * @param {{name: string}} shadow
 * @param {number} index
 * @returns {Series}
 */
function shadowSeries({ name }, index) {
  return {
    colour: SHADOW_COLOURS[index],
    value: (point) => point.shadows.find((shadow) => shadow.name === name)?.hitRatio ?? null,
  };
}

/**
 * Returns the CSS class that colours a shadow's lead.
 * @param {boolean} failed
 * @param {number} lead
 */
function leadClass(failed, lead) {
  if (failed || lead < 0) return 'bad';
  return lead > 0 ? 'good' : '';
}

export class ShadowComparison {
  #admin;
  #plot = new Plot(element('shadow-plot'), SHARE_AXIS);

  /** @param {AdminControls} admin */
  constructor(admin) {
    this.#admin = admin;
  }

  /**
   * @param {Snapshot} snapshot
   * @param {Summary[]} points
   * @param {number} rangeSeconds How far back the plot shows.
   */
  show({ shadows }, points, rangeSeconds) {
    const hasShadows = shadows.length > 0;
    element('shadow-results').hidden = !hasShadows;
    element('no-shadows').hidden = hasShadows;

    syncChildren(element('shadows'), shadows, {
      key: (shadow) => shadow.name,
      create: (shadow) => this.#createRow(shadow.name),
      update: (row, shadow, index) => this.#updateRow(row, shadow, index),
    });
    if (hasShadows) this.#plot.show(points, rangeSeconds, [...shadows.map(shadowSeries), ACTIVE_SERIES]);
  }

  /** @param {string} name */
  #createRow(name) {
    const useButton = createButton('Use', () => this.#admin.activate(name));
    useButton.ariaLabel = `Use ${name}`;
    const stopButton = createButton('Stop', () => this.#admin.stopShadow(name));
    stopButton.ariaLabel = `Stop ${name}`;

    const row = createRow(DATA_COLUMNS);
    row.cells[0].className = 'swatch';
    row.cells[BUTTONS_CELL].append(useButton, stopButton);
    return row;
  }

  /**
   * @param {HTMLTableRowElement} row
   * @param {Plugin & ShadowCounts} shadow
   * @param {number} index
   */
  #updateRow(row, shadow, index) {
    const hitRatio = ratio(shadow.hits, shadow.requested);
    const lead = ratio(shadow.hits - shadow.active_hits, shadow.requested);
    const leadText = shadow.failed ? 'failed' : formatPercentagePoints(lead);
    setCells(row, [shadow.name, formatPercent(hitRatio), leadText]);
    row.style.setProperty('--colour', SHADOW_COLOURS[index]);

    const leadCell = row.cells[LEAD_CELL];
    leadCell.className = leadClass(shadow.failed, lead ?? 0);
    leadCell.title = this.#admin.pluginError(shadow.name);

    for (const button of row.querySelectorAll('button')) button.hidden = !this.#admin.unlocked;
  }
}
