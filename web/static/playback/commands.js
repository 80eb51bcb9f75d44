// Executes the commands that a step of the Go program leaves in its memory. wasm/memory.go writes them.

import * as layout from './memory-layout.js';

/** @import { Decoders } from './decoders.js' */
/** @import { Manifest } from './manifest.js' */
/** @import { Sound } from './sound.js' */

/**
 * @typedef {object} Host What the commands act on. Bytes that it is given last only for the call.
 * @property {(manifest: Manifest) => void} load Prepares for a video.
 * @property {Decoders} decoders
 * @property {Sound} sound
 */

const LITTLE_ENDIAN = true;

/**
 * Executes a list of commands in order.
 * @param {DataView} memory The whole of Go's memory.
 * @param {number} start The list's address.
 * @param {number} length The list's size in bytes.
 * @param {Host} host
 */
export function executeCommands(memory, start, length, host) {
  let address = start;
  while (address < start + length) {
    const payloadLength = memory.getInt32(address + layout.COMMAND_LENGTH_OFFSET, LITTLE_ENDIAN);
    const payload = new Uint8Array(memory.buffer, address + layout.COMMAND_HEADER_BYTES, payloadLength);
    executeCommand(memory, address, payload, host);
    address += layout.COMMAND_HEADER_BYTES + payload.length;
  }
}

/**
 * @param {DataView} memory
 * @param {number} address Where the command's header is.
 * @param {Uint8Array} payload A view of Go's memory, which the next step overwrites.
 * @param {Host} host
 */
function executeCommand(memory, address, payload, host) {
  const op = memory.getInt32(address + layout.COMMAND_OP_OFFSET, LITTLE_ENDIAN);
  const arg0 = memory.getInt32(address + layout.COMMAND_ARG0_OFFSET, LITTLE_ENDIAN);
  const arg1 = memory.getInt32(address + layout.COMMAND_ARG1_OFFSET, LITTLE_ENDIAN);
  const arg2 = memory.getInt32(address + layout.COMMAND_ARG2_OFFSET, LITTLE_ENDIAN);

  switch (op) {
    case layout.OP_LOAD_MANIFEST: {
      const text = new TextDecoder().decode(payload);
      host.load(JSON.parse(text));
      break;
    }
    case layout.OP_OPEN_DECODER: {
      const decoderID = arg0;
      const isBase = arg1 === 1;
      host.decoders.open(decoderID, isBase, payload.slice());
      break;
    }
    case layout.OP_DECODE_VIDEO: {
      const decoderID = arg0;
      const isKeyFrame = arg1 === 1;
      const surface = arg2;
      host.decoders.decode(decoderID, isKeyFrame, surface, payload);
      break;
    }
    case layout.OP_CLOSE_DECODER: {
      const decoderID = arg0;
      host.decoders.close(decoderID);
      break;
    }
    case layout.OP_BEGIN_SOUND: {
      const sampleCount = arg0;
      const start = memory.getFloat64(payload.byteOffset + layout.SOUND_START_OFFSET, LITTLE_ENDIAN);
      const length = memory.getFloat64(payload.byteOffset + layout.SOUND_LENGTH_OFFSET, LITTLE_ENDIAN);
      host.sound.beginSegment(start, length, sampleCount);
      break;
    }
    case layout.OP_DECODE_SOUND: {
      const sampleCount = arg0;
      host.sound.decode(payload, sampleCount);
      break;
    }
    case layout.OP_CLEAR_SOUND:
      host.sound.clear();
      break;
  }
}
