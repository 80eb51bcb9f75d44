/** "Inside the cache": chooses a video and a part of it, and keeps their maps fresh. */

import { element, setText } from '../dom.js';
import { Refusal, videoMap, videos } from './api.js';
import { bitrate, bytes, clock, count, percent } from './format.js';
import { gutter, paintGaze, paintTiles, paintTimeline, qualityColour, qualityName } from './paint.js';
import { fill, make } from './view.js';

/** @import { Grid, VideoMap } from './api.js' */

/** @param {number[]} values */
const total = (values) => values.reduce((sum, n) => sum + n, 0);

/** @param {number} cell @param {Grid} grid */
function direction(cell, { rows, cols }) {
  const yaw = (cell % cols + 0.5) / cols * 360 - 180;
  const pitch = 90 - (Math.floor(cell / cols) + 0.5) / rows * 180;
  return `${Math.abs(yaw).toFixed(0)}° ${yaw < 0 ? 'left' : 'right'} and ${Math.abs(pitch).toFixed(0)}° ${pitch < 0 ? 'down' : 'up'}`;
}

export class Maps {
  #select = element('video', HTMLSelectElement);
  #moment = element('moment', HTMLInputElement);
  #timeline = element('timeline', HTMLCanvasElement);
  /** @type {number | null} */
  #column = null;
  /** @type {VideoMap | undefined} */
  #map;
  #loading = false;
  #token;

  /** @param {() => string} token gives the admin token, if there is one */
  constructor(token) {
    this.#token = token;
    this.#select.onchange = element('whole').onclick = () => this.#choose(null);
    this.#moment.oninput = () => this.#choose(this.#moment.valueAsNumber);
    this.#timeline.onclick = ({ offsetX }) => {
      const column = Math.floor((offsetX - gutter) / (this.#timeline.clientWidth - gutter) * (this.#map?.columns.length ?? 0));
      this.#choose(column < 0 || column === this.#column ? null : column);
    };
    addEventListener('resize', () => this.#paint());
  }

  /** Reads the list of videos and the chosen one's map. After a failure the last ones stay. */
  async refresh() {
    let locked = false;
    const answer = await videos(this.#token()).catch((error) => {
      locked = error instanceof Refusal && error.status === 403;
      return locked ? { videos: [] } : null;
    });
    if (!answer) return;
    element('videos-locked').hidden = !locked;
    // The edge lists the busiest first. That one is shown at first; the menu keeps still, by title.
    const chosen = answer.videos.find((v) => v.id === this.#select.value) ?? answer.videos[0];
    if (chosen?.id !== this.#select.value) this.#column = null;
    fill(this.#select, answer.videos.toSorted((a, b) => a.title.localeCompare(b.title) || a.id.localeCompare(b.id)), (v) => v.id,
      (v) => new Option('', v.id),
      (option, v) => setText(option, `${v.title} · ${count(v.viewers, 'viewer')} · ${bytes(v.cached_bytes)}`));
    if (chosen && chosen.id !== this.#select.value) this.#select.value = chosen.id;
    element('no-videos').hidden = Boolean(chosen) || locked;
    element('video-choice').hidden = !chosen;
    if (chosen) await this.#load();
    else element('map').hidden = true;
  }

  /** @param {number | null} column */
  #choose(column) {
    this.#column = column;
    this.#load();
  }

  /** Asks for one map at a time, and again if the choice has moved on meanwhile. */
  async #load() {
    if (this.#loading) return;
    const [id, column] = [this.#select.value, this.#column];
    this.#loading = true;
    const map = await videoMap(this.#token(), id, column).catch(() => null);
    this.#loading = false;
    if (id !== this.#select.value || column !== this.#column) {
      await this.#load();
    } else if (map) {
      this.#map = map;
      element('map').hidden = false;
      this.#paint();
    }
  }

  #paint() {
    const map = this.#map;
    if (!map || element('map').hidden) return;
    const [tiles, gaze] = [element('tiles', HTMLCanvasElement), element('gaze', HTMLCanvasElement)];
    paintTimeline(this.#timeline, map, this.#column);
    paintTiles(tiles, map);
    paintGaze(gaze, map);

    const span = this.#column === null ? 'over the whole video' : `from ${clock(map.span.start_s)} to ${clock(map.span.end_s)}`;
    for (const label of document.querySelectorAll('.span')) setText(label, span);
    element('whole').ariaPressed = String(this.#column === null);
    Object.assign(this.#moment, { max: map.columns.length - 1, ariaValueText: span });
    this.#moment.valueAsNumber = this.#column ?? 0;

    const shares = map.tiles.map((counts) => total(counts) / counts.length / map.span.segments);
    fill(element('qualities'), shares, (_, q) => String(q), () => make('li', '', 'swatch'), (item, share, q) => {
      item.style.setProperty('--colour', qualityColour(q, shares.length));
      setText(item, `${qualityName(q, shares.length)} (${bitrate(map.bitrates[q])}): ${percent(share)} cached`);
    });
    const looks = total(map.gaze);
    setText(element('gaze-note'), looks === 0 ? 'This shows once three viewers have played the same moment.'
      : `${count(looks, 'look')}, the most at ${direction(map.gaze.indexOf(Math.max(...map.gaze)), map.gaze_grid)}.`);
    this.#timeline.ariaLabel = `Cached over time: ${count(total(map.columns.flatMap((c) => c.tiles)), 'tile')}, and ${count(total(map.columns.map((c) => c.base)), 'base segment')}`;
    tiles.ariaLabel = `Cached ${span}: ${count(total(map.tiles.flat()), 'tile')}`;
    gaze.ariaLabel = `A heat map of ${count(looks, 'look')} ${span}`;
  }
}
