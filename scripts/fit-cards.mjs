// Fits the thresholds, ratios and voice probes of the models that come fitted, and stores them.
// After a build: node scripts/fit-cards.mjs DATA [mini starter campplus]
// DATA holds voices/, rooms/ and noise/, which docs/results/accuracy.md describes.
import fs from 'node:fs';
import path from 'node:path';
import { VOICE_ALTERATIONS, withNoise } from '../dist/audio/augment/voice-alterations.js';
import { convolved } from '../dist/audio/dsp/convolve.js';
import { audioFilesIn } from '../dist/corpus/manifest.js';
import { evaluateModel } from '../dist/evaluation/evaluation.js';
import { withOnnxMetadata } from '../dist/graph/metadata.js';
import { pathsIn } from '../dist/host/files.js';
import { cardMetadata } from '../dist/inference/model-card.js';
import { decodePart } from '../dist/inference/recording.js';
import { nodeAudio } from '../dist/node/audio-platform.js';
import { readModel } from '../dist/node/model-file.js';

const [data, ...names] = process.argv.slice(2);

/** Every other one, which leaves the rest for measuring. */
const recordingsIn = (folder) =>
  Promise.all(
    audioFilesIn(folder)
      .filter((_, i) => i % 2 === 0)
      .map(async (file) => (await decodePart(nodeAudio, file, {})).waveform),
  );

const rooms = await recordingsIn(path.join(data, 'rooms'));
const inRoom = (response) => (speech) => convolved(speech, response);
VOICE_ALTERATIONS['recorded-room'] = { draw: (random) => inRoom(random.pick(rooms)), caution: 1.6 };
for (const folder of pathsIn(path.join(data, 'noise'), 'folders')) {
  const noises = await recordingsIn(folder);
  const draw = (random) => withNoise(random.pick(noises), random);
  VOICE_ALTERATIONS[path.basename(folder)] = { draw, caution: 1.8 };
}

const DATA_SETS = {
  mini: ['voices', 'LibriSpeech and Common Voice'],
  campplus: ['voices', 'LibriSpeech and Common Voice'],
  starter: ['LibriSpeech', 'LibriSpeech'],
};

for (const name of names.length > 0 ? names : Object.keys(DATA_SETS)) {
  const [folder, title] = DATA_SETS[name];
  const model = await readModel({ model: name });
  model.card.voiceProbes = undefined;
  const options = { dataset: path.join(data, folder), splits: ['valid'], device: 'cpu' };
  const card = (await evaluateModel(model, options)).model.fitted;
  card.calibrationData.name = title;
  if (name === 'campplus') {
    const kept =
      'thresholds calibration cloneCalibration conditions bounds calibrationData voiceProbes';
    const fields = Object.fromEntries(kept.split(' ').map((key) => [key, card[key]]));
    const rounded = (_, x) => (typeof x === 'number' ? Number(x.toPrecision(5)) : x);
    fs.writeFileSync('assets/campplus-card.json', `${JSON.stringify(fields, rounded)}\n`);
  } else
    fs.writeFileSync(
      path.join(model.location, 'model.onnx'),
      await withOnnxMetadata(model.bytes, cardMetadata(card)),
    );
}
