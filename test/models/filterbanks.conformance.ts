import path from 'node:path';
import { test } from 'vitest';
import { needsData, tempFolder } from '../support/files.js';
import { expectSameFilterbanks } from '../support/filterbanks.js';
import { speechFiles } from '../support/published.js';
import { python } from '../support/python.js';

test('real speech has the features of SpeechBrain, torchaudio and kaldi-native-fbank', async (context) => {
  needsData(context);
  const file = path.join(tempFolder(), 'filterbanks.safetensors');
  python('filterbanks.py', file, ...speechFiles(1));
  await expectSameFilterbanks(file);
});
