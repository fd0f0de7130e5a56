import { writePrivately } from '../files.js';
import { SAMPLE_RATE } from '../../audio/limits.js';

const HEADER_BYTES = 44;

/** 16-bit mono at 16 kHz. By hand, since wavefile packs each sample through an array. */
export function wavBytes(samples: Float32Array): Buffer {
  const wav = Buffer.alloc(HEADER_BYTES + 2 * samples.length);
  wav.write('RIFF....WAVEfmt ');
  wav.writeUInt32LE(wav.length - 8, 4);
  wav.writeUInt32LE(16, 16); // The length of the format chunk.
  wav.writeUInt16LE(1, 20); // PCM.
  wav.writeUInt16LE(1, 22); // Channels.
  wav.writeUInt32LE(SAMPLE_RATE, 24);
  wav.writeUInt32LE(2 * SAMPLE_RATE, 28); // Bytes in a second,
  wav.writeUInt16LE(2, 32); // and in a sample.
  wav.writeUInt16LE(16, 34); // Bits.
  wav.write('data', 36);
  wav.writeUInt32LE(wav.length - HEADER_BYTES, 40);
  const pcm = new Int16Array(wav.buffer, wav.byteOffset + HEADER_BYTES, samples.length);
  for (let i = 0; i < pcm.length; i++)
    pcm[i] = Math.max(-32768, Math.min(32767, Math.floor(samples[i] * 32768 + 0.5)));
  return wav;
}

export const writeWav = (file: string, samples: Float32Array): void =>
  writePrivately(file, wavBytes(samples), false);
