import path from 'node:path';
import { expect, test } from 'vitest';
import { powerOf, stft } from '../../src/audio/dsp/frames.js';
import { shiftPitch } from '../../src/audio/augment/pitch-shift.js';
import { loadSpeech } from '../../src/host/audio/audio-file.js';
import { concatenate } from '../../src/core/vectors.js';
import { vector } from '../../src/runtime/session.js';
import { readSafetensors, writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { relativeError } from '../support/attribution.js';
import { DATA, needsData, tempFolder } from '../support/files.js';
import { python } from '../support/python.js';

// Up to 5 kHz: above that the two resampling filters differ.
const magnitudes = (signal) =>
  concatenate(
    stft(signal, 512, 128).map((frame) => powerOf(frame).subarray(0, 160).map(Math.sqrt)),
  );

test("a pitch shift has the spectrogram of torchaudio's", async (context) => {
  needsData(context);
  const signal = await loadSpeech(
    path.join(DATA, 'LibriSpeech/test-mini/84/121123/84-121123-0001.flac'),
  );
  // The first frames are padded differently, and their phases are carried to the end.
  signal.fill(0, 0, 512);
  const [inputs, out] = ['inputs', 'out'].map((name) => path.join(tempFolder(), name));
  writeSafetensors(inputs, { tensors: { signal: vector(signal) }, metadata: {} });
  python('pitch_shift.py', inputs, 4, out);
  const error = relativeError(
    magnitudes(shiftPitch(signal, 4)),
    magnitudes(readSafetensors(out).tensors.shifted.data),
  );
  console.log(`relative error ${error}`);
  expect(error).toBeLessThan(0.02);
});
