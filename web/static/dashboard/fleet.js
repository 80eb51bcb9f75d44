// The section "Fleet": a summary and a table of all the edges. It shows only if this edge is in a fleet.

import { element, setText } from '../dom.js';
import { fetchFleet } from './api.js';
import { createElement, createRow, descendant, setCells, syncChildren } from './elements.js';
import { formatBitrate, formatBytes, formatCount, formatPercent } from './format.js';
import { sumBy } from './history.js';

/** @import { Fleet, FleetEdge } from './api.js' */

/** The most rows in the table. The summary counts every edge. */
const MAX_ROWS = 100;
/** The table's columns after the edge's name. */
const DATA_COLUMNS = 7;

/** @param {FleetEdge} edge */
function stateOf(edge) {
  if (edge.failing) return 'policy failing';
  if (edge.draining) return 'draining';
  return 'serving';
}

/** @param {Fleet} fleet */
function summaryText({ name, edges }) {
  const viewers = sumBy(edges, (edge) => edge.viewers);
  const originRate = sumBy(edges, (edge) => edge.origin_bit_s);
  const peerRate = sumBy(edges, (edge) => edge.peer_bit_s);
  const missRate = originRate + peerRate;

  const sentences = [`${formatCount(edges.length, 'edge')} and ${formatCount(viewers, 'viewer')}.`];
  if (missRate > 0) {
    sentences.push(`Neighbours supply ${formatPercent(peerRate / missRate)} of the bytes that caches miss.`);
  }
  sentences.push(`The charts on this page are for ${name}.`);
  return sentences.join(' ');
}

function createEdgeRow() {
  const row = createRow(DATA_COLUMNS);
  row.cells[0].append(createElement('a'));
  return row;
}

/**
 * @param {HTMLTableRowElement} row
 * @param {FleetEdge} edge
 * @param {boolean} showZone
 */
function updateEdgeRow(row, edge, showZone) {
  const link = /** @type {HTMLAnchorElement} */ (descendant(row, 'a'));
  setText(link, showZone ? `${edge.zone} / ${edge.name}` : edge.name);
  // The address comes from another edge, so a scheme such as javascript: must not become a link.
  if (/^https?:\/\//.test(edge.url)) link.href = `${edge.url}/dashboard`;

  const state = stateOf(edge);
  const stateCell = 1;
  const texts = [
    state,
    edge.cache_policy,
    String(edge.viewers),
    formatPercent(edge.hit_ratio),
    formatBitrate(edge.origin_bit_s),
    formatBitrate(edge.peer_bit_s),
    formatBytes(edge.cache_bytes),
  ];
  setCells(row, texts, stateCell);
  row.cells[stateCell].className = state === 'serving' ? 'good' : 'bad';
}

/**
 * Fetches and shows the fleet. After a failure the section stays as it was.
 * @param {boolean} inFleet
 */
export async function refreshFleet(inFleet) {
  if (!inFleet) {
    element('fleet').hidden = true;
    return;
  }
  const fleet = await fetchFleet().catch(() => null);
  if (!fleet) return;

  element('fleet').hidden = false;
  element('fleet-offline').hidden = fleet.connected;
  setText(element('fleet-summary'), summaryText(fleet));

  const hasSeveralZones = fleet.edges.some((edge) => edge.zone !== fleet.edges[0].zone);
  syncChildren(element('edges'), fleet.edges.slice(0, MAX_ROWS), {
    key: (edge) => `${edge.zone}.${edge.name}`,
    create: createEdgeRow,
    update: (row, edge) => updateEdgeRow(row, edge, hasSeveralZones),
  });
}
