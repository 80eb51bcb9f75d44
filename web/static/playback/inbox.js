// Receives the edge's messages on behalf of the Go program. They wait here until the next step, which copies them into
// Go's memory together. Receiving them in Go would cost several calls between the two languages for each message.

import {
  INBOX_BYTES,
  MAX_MESSAGE_BYTES,
  MESSAGE_HEADER_BYTES,
  MESSAGE_LENGTH_OFFSET,
  MESSAGE_LINK_OFFSET,
} from './memory-layout.js';

const LITTLE_ENDIAN = true;

export class Inbox {
  /** @type {{linkID: number, data: ArrayBuffer}[]} Oldest first. */
  #messages = [];
  #requestStep;

  /** @param {() => void} requestStep Called when messages are waiting for a step. */
  constructor(requestStep) {
    this.#requestStep = requestStep;
  }

  /**
   * Collects the binary messages of a WebSocket or a data channel. Go calls this for each one that it opens.
   * @param {EventTarget} channel
   * @param {number} linkID The number by which Go knows where a message came from.
   * @param {(text: string) => void} [onText] Receives the text messages, which carry the signalling for WebRTC.
   */
  listen(channel, linkID, onText) {
    channel.addEventListener('message', (event) => {
      const { data } = /** @type {MessageEvent<string | ArrayBuffer>} */ (event);
      if (typeof data === 'string') {
        onText?.(data);
        return;
      }
      this.#messages.push({ linkID, data });
      this.#requestStep();
    });
  }

  /**
   * Moves as many messages as fit into Go's inbox, and asks for another step if any are left.
   * @param {DataView} memory The whole of Go's memory.
   * @param {number} inboxAddress
   * @returns {number} The number of bytes written.
   */
  moveTo(memory, inboxAddress) {
    let written = 0;
    while (this.#messages.length > 0 && written + MESSAGE_HEADER_BYTES + MAX_MESSAGE_BYTES < INBOX_BYTES) {
      const { linkID, data } = this.#messages[0];
      // An oversized message is cut short. One byte too many is enough for Go to refuse it.
      const length = Math.min(data.byteLength, MAX_MESSAGE_BYTES + 1);

      const address = inboxAddress + written;
      memory.setUint32(address + MESSAGE_LINK_OFFSET, linkID, LITTLE_ENDIAN);
      memory.setUint32(address + MESSAGE_LENGTH_OFFSET, length, LITTLE_ENDIAN);
      const body = new Uint8Array(memory.buffer, address + MESSAGE_HEADER_BYTES, length);
      body.set(new Uint8Array(data, 0, length));

      written += MESSAGE_HEADER_BYTES + length;
      this.#messages.shift();
    }

    if (this.#messages.length > 0) this.#requestStep();
    return written;
  }
}
