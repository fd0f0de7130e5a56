import path from 'node:path';
import { expect, test } from 'vitest';
import { roundTrips } from '../../src/host/audio/codecs.js';
import { throughLoudspeaker, throughMicrophone } from '../../src/audio/augment/transducers.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { Random } from '../../src/core/random.js';
import { renderCrops } from '../../src/corpus/loader/augment.js';
import { augmentedCrop } from '../../src/training/data/augmentation.js';
import { readRecipe } from '../../src/training/recipe/recipe-file.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { recipeFile, smallCorpus, tempFolder, voxmetric } from '../support/files.js';
import { expectClose, mean, randomArray, range } from '../support/numbers.js';

test('playback is the whole chain, and the other crops meet each effect at its own rate', () => {
  const augment = {
    playback: { probability: 0.25 },
    codec: { probability: 0.5, names: ['gsm'] },
    microphone: { probability: 0.1, names: ['phone'] },
  };
  const [recipe, random] = [parseRecipe({ augment }, 'test'), new Random('plans')];
  const sounds = { rooms: [0], noise: [0], music: [0] };
  const plans = range(4_000).map(() => augmentedCrop({}, recipe, sounds, [], random));
  const [played, others] = [true, false].map((is) =>
    plans.filter((plan) => !!plan.loudspeaker === is),
  );
  for (const plan of played.slice(0, 20))
    expect(plan).toMatchObject({
      codec: 'gsm',
      room: 0,
      microphone: 'phone',
      backgrounds: [{ kind: 'noise' }],
    });
  const share = (key) => mean(others.map((plan) => Number(plan[key] !== undefined)));
  expectClose(
    [played.length / 4_000, ...['codec', 'microphone', 'room'].map(share)],
    [0.25, 0.5, 0.1, 0],
    0.03,
  );
});

test('a crop goes through its codec, then the loudspeaker, then the microphone', async () => {
  const source = { path: path.join(tempFolder(), 'a.wav') };
  writeWav(source.path, randomArray([9_000], 0, [-0.5, 0.5]).data);
  const plain = { source, speed: 1, seed: 1 };
  const carried = { ...plain, codec: 'alaw', loudspeaker: 'laptop', microphone: 'phone' };
  const [dry, wet] = await renderCrops([plain, carried], 8_000);
  const [coded] = await roundTrips([{ signal: dry, codec: 'alaw' }]);
  expectClose(wet, throughMicrophone(throughLoudspeaker(coded, 'laptop'), 'phone'));
});

test('the carrier recipe differs from its baseline in the carrier effects alone', () => {
  const [carrier, baseline] = ['carrier', 'carrier-baseline'].map(readRecipe);
  expect(carrier).toMatchObject(baseline);
  expect(Object.keys(carrier).sort()).toEqual(Object.keys(baseline).sort());
  const added = Object.keys(carrier.augment).filter((key) => !(key in baseline.augment));
  expect(added.sort()).toEqual(['codec', 'microphone', 'noise', 'playback', 'rooms']);
});

test('training asks for ffmpeg before it starts, unless its codecs need none', () => {
  const dataset = smallCorpus();
  const train = (names) => {
    const recipe = recipeFile({
      steps: 2,
      augment: { playback: { probability: 0.5 }, codec: { names } },
    });
    const args = [
      'train',
      '--dataset',
      dataset,
      '--recipe',
      recipe,
      '--device',
      'cpu',
      '--threads',
      1,
    ];
    return voxmetric(args, tempFolder(), { PATH: tempFolder() });
  };
  expect(train(['gsm'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('augment.codec.names'),
  });
  expect(train(['ulaw']).status).toBe(0);
});
