import { expect, test, vi } from 'vitest';
import { fileWith } from '../support/files.js';

const SPEECH_CACHE = '../../src/corpus/loader/speech-cache.js';
const example = { clip: { path: fileWith('audio') }, speed: 1 };

async function keysUnder(SPEECH_VERSION) {
  vi.resetModules();
  vi.doMock(SPEECH_CACHE, () => ({ SPEECH_VERSION }));
  const { middleCrop } = await import('../../src/training/data/clip-cache.js');
  return [true, false].map((vad) => middleCrop(example, { seconds: null, vad }).key);
}

test('a new speech detector renews what was cached of speech, and nothing else', async () => {
  const [[speech, whole], [newSpeech, newWhole]] = [await keysUnder(2), await keysUnder(3)];
  expect(new Set([speech, newSpeech, whole]).size).toBe(3);
  expect(newWhole).toBe(whole);
});
