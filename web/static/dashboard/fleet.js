/** The edges of the fleet, if this one is in any. */
import { element, setText } from '../dom.js';
import { fleet } from './api.js';
import { bitrate, bytes, count, percent } from './format.js';
import { fill, make, part, row } from './view.js';

/** @import { Member } from './api.js' */

/** The most rows. The summary counts every edge. */
const shown = 100;

function edgeRow() {
  const tr = row(7);
  tr.cells[0].append(make('a'));
  return tr;
}

/** @param {Member} edge */
const stateOf = (edge) => (edge.failing ? 'policy failing' : edge.draining ? 'draining' : 'serving');

/** @param {boolean} inFleet */
export async function showFleet(inFleet) {
  const view = inFleet ? await fleet().catch(() => undefined) : undefined;
  if (!inFleet || view) element('fleet').hidden = !inFleet;
  if (!view) return;
  const sum = (/** @type {'viewers' | 'origin_bit_s' | 'peer_bit_s'} */ key) => view.edges.reduce((total, edge) => total + edge[key], 0);
  const missed = sum('origin_bit_s') + sum('peer_bit_s');
  const lent = missed > 0 ? ` Neighbours supply ${percent(sum('peer_bit_s') / missed)} of the bytes that caches miss.` : '';
  setText(element('fleet-summary'), `${count(view.edges.length, 'edge')} and ${count(sum('viewers'), 'viewer')}.${lent} The charts on this page are for ${view.name}.`);
  element('fleet-offline').hidden = view.connected;
  const zoned = view.edges.some((edge) => edge.zone !== view.edges[0].zone);
  fill(element('edges'), view.edges.slice(0, shown), (edge) => `${edge.zone}.${edge.name}`, edgeRow, (tr, edge) => {
    const link = /** @type {HTMLAnchorElement} */ (part(tr, 'a'));
    setText(link, zoned ? `${edge.zone} / ${edge.name}` : edge.name);
    if (/^https?:\/\//.test(edge.url)) link.href = `${edge.url}/dashboard`;
    [stateOf(edge), edge.cache_policy, String(edge.viewers), percent(edge.hit_ratio), bitrate(edge.origin_bit_s), bitrate(edge.peer_bit_s), bytes(edge.cache_bytes)]
      .forEach((text, i) => setText(tr.cells[i + 1], text));
    tr.cells[1].className = stateOf(edge) === 'serving' ? 'good' : 'bad';
  });
}
