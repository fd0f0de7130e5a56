import wavefile from 'wavefile';
import { writeAtomically } from '../formats/files.js';
import { SAMPLE_RATE } from './limits.js';

/** Writes 16-bit mono at 16 kHz. */
export function writeWav(file: string, samples: Float32Array): void {
  const wav = new wavefile.WaveFile();
  const pcm = Int16Array.from(samples, (x) =>
    Math.max(-32768, Math.min(32767, Math.round(x * 32768))),
  );
  wav.fromScratch(1, SAMPLE_RATE, '16', pcm);
  writeAtomically(file, wav.toBuffer(), false);
}
