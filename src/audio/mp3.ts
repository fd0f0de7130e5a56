// Speech as MP3, which every browser plays.
import { createMp3Encoder } from 'wasm-media-encoders';
import { concatBytes } from '../core/bytes.js';
import { keepEventLoopAlive } from '../core/event-loop.js';
import { SAMPLE_RATE } from './limits.js';

const KILOBITS = 24;
const CHUNK_SAMPLES = 2 ** 20;

let sharedEncoder: ReturnType<typeof createMp3Encoder> | undefined;

export async function encodeMp3(waveform: Float32Array): Promise<Uint8Array> {
  const encoder = await (sharedEncoder ??= keepEventLoopAlive(createMp3Encoder()));
  encoder.configure({
    channels: 1,
    sampleRate: SAMPLE_RATE,
    outputSampleRate: SAMPLE_RATE,
    bitrate: KILOBITS,
  });
  const parts: Uint8Array[] = [];
  // The encoder reuses its output buffer, so each part is copied before the next is made.
  for (let at = 0; at < waveform.length; at += CHUNK_SAMPLES)
    parts.push(encoder.encode([waveform.subarray(at, at + CHUNK_SAMPLES)]).slice());
  return concatBytes([...parts, encoder.finalize()]);
}
