// The menu that pins the tiles' quality. It is a transparent select element over a label with the chosen name.

import { element, setText } from '../dom.js';
import { AUTO_QUALITY } from '../playback/memory-layout.js';
import { formatMegabits } from './messages.js';

/** @import { Engine } from '../playback/engine.js' */

/** The names of the qualities, lowest first, by the length of the ladder. Other ladders have numbered levels. */
const QUALITY_NAMES = new Map([
  [3, ['Low', 'Medium', 'High']],
  [4, ['Low', 'Medium', 'High', 'Best']],
]);

/** Stands between the name and the bit rate in an option's text. */
const SEPARATOR = ' · ';

export class QualityMenu {
  #engine;
  #select = element('quality', HTMLSelectElement);

  /** @param {Engine} engine */
  constructor(engine) {
    this.#engine = engine;
    this.#select.addEventListener('change', () => this.#applyChoice());
  }

  /**
   * Lists a video's qualities, best first, and chooses one. If the menu had a choice already, that is kept.
   * @param {{bitrate: number}[]} qualities Lowest first.
   * @param {number} initial A quality, or AUTO_QUALITY. One beyond the ladder means the best.
   */
  load(qualities, initial) {
    const listedBefore = this.#select.options.length > 1; // the page starts with "Auto" alone
    const requested = listedBefore ? Number(this.#select.value) : initial;

    const names = QUALITY_NAMES.get(qualities.length);
    const options = qualities.map(({ bitrate }, quality) => {
      const name = names?.[quality] ?? `Level ${quality + 1}`;
      return new Option(name + SEPARATOR + formatMegabits(bitrate), String(quality));
    });
    options.reverse();
    this.#select.replaceChildren(new Option('Auto', String(AUTO_QUALITY)), ...options);

    this.#select.value = String(Math.min(requested, qualities.length - 1));
    this.#applyChoice();
  }

  /** Shows the chosen quality's name on the label. */
  refresh() {
    const optionText = this.#select.selectedOptions[0]?.text ?? 'Auto';
    const [name] = optionText.split(SEPARATOR);
    setText(element('quality-name'), name);
  }

  #applyChoice() {
    this.#engine.setQuality(Number(this.#select.value));
  }
}
