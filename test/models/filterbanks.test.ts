import path from 'node:path';
import { test } from 'vitest';
import { expectSameFilterbanks } from '../support/filterbanks.js';
import { FIXTURES } from '../support/python.js';

test('the features are those saved from SpeechBrain, torchaudio and kaldi-native-fbank', () =>
  expectSameFilterbanks(path.join(FIXTURES, 'filterbanks.safetensors')));
