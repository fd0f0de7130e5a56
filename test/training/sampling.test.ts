import { describe, expect, test } from 'vitest';
import { groupBy } from '../../src/core/collections.js';
import { Random } from '../../src/core/random.js';
import { dot } from '../../src/core/vectors.js';
import { utteranceOf } from '../../src/corpus/manifest.js';
import { drawMasks } from '../../src/training/data/augmentation.js';
import { FakeSampler, hardestMethod } from '../../src/training/mining/deepfake.js';
import { minedBatch, mineHardest } from '../../src/training/mining/offline.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { Sampler } from '../../src/training/data/sampler.js';
import { learningRateAt } from '../../src/training/step/schedule.js';
import { randomArray, range } from '../support/numbers.js';

// Speaker s0 has one file, s1 two, and so on, in two sessions.
const clips = range(6).flatMap((s) =>
  range(s + 1).map((n) => ({ path: `/g/s${s}-${n}.wav`, speaker: `s${s}`, session: `c${n % 2}` })),
);
const recipeWith = (more) =>
  parseRecipe({ batch: { speakers: 4, clips: 2 }, augment: { speeds: [0.9, 1] }, ...more }, 'test');
const sampler = new Sampler(clips, recipeWith({}));

test('a batch is P voices by K clips, across sessions; one file gives two crops', () => {
  const groups = range(30).flatMap((seed) => {
    const voices = [...groupBy(sampler.draw(new Random(seed)), ({ voice }) => voice).values()];
    expect(voices.map(({ length }) => length)).toEqual([2, 2, 2, 2]);
    return voices;
  });
  for (const [a, b] of groups) {
    expect([a.clip.speaker, a.speed]).toEqual([b.clip.speaker, b.speed]);
    expect(a.clip.session !== b.clip.session).toBe(a.clip.speaker !== 's0');
    expect(a.seed).not.toBe(b.seed);
  }
  expect(new Set(groups.map(([{ voice }]) => voice)).size).toBe(sampler.numClasses);
  expect(sampler.numClasses).toBe(12);
});

test('a batch shrinks to the speakers that there are', () => {
  expect(
    new Sampler(clips, recipeWith({ batch: { speakers: 32, clips: 3 } })).draw(new Random(1)),
  ).toHaveLength(18);
});

test('masks hide one stretch of each clip, no wider than asked', () => {
  const recipe = recipeWith({
    augment: { timeMasks: { count: 1, width: 9 }, frequencyMasks: { count: 1, width: 5 } },
  });
  const { timeMask, frequencyMask } = drawMasks(recipe, 20, new Random(1));
  expect(timeMask.shape).toEqual([1, 1, 20, 201]);
  for (const clip of range(20)) {
    expect(timeMask.data.subarray(201 * clip, 201 * clip + 201).join('')).toMatch(/^1*0{0,9}1*$/);
    expect(frequencyMask.data.filter((_, i) => i % 20 === clip).join('')).toMatch(/^1*0{0,5}1*$/);
  }
  expect([timeMask.data.includes(0), frequencyMask.data.includes(0)]).toEqual([true, true]);
});

test('offline mining finds the farthest positive and the nearest other speaker', () => {
  const pool = range(5).flatMap((seed) => sampler.draw(new Random(seed)));
  const embeddings = pool.map((_, i) => randomArray([4], i).data);
  const mined = mineHardest(pool, embeddings);
  for (const [a, { voice, clip }] of pool.entries()) {
    const ranked = range(pool.length)
      .filter((b) => b !== a)
      .sort((b, c) => dot(embeddings[a], embeddings[b]) - dot(embeddings[a], embeddings[c]));
    expect(mined.positives[a]).toBe(ranked.find((b) => pool[b].voice === voice));
    expect(mined.negatives[a]).toBe(ranked.findLast((b) => pool[b].clip.speaker !== clip.speaker));
  }
  for (const size of [4, 6, 9]) {
    const batch = minedBatch(pool, mined, size, new Random(size));
    const anchor = pool.indexOf(batch[0]);
    expect(batch).toHaveLength(size);
    expect(batch.slice(1, 3)).toEqual([
      pool[mined.positives[anchor]],
      pool[mined.negatives[anchor]],
    ]);
  }
});

describe('fakes', () => {
  // Speakers s4 and s5 have none, and s0 lacks the second method.
  const fakes = ['a', 'b'].flatMap((method) =>
    clips
      .filter(({ speaker }) => speaker < 's4' && (method === 'a' || speaker !== 's0'))
      .map((clip) => ({ ...clip, path: clip.path.replace('g', method), fake: { method } })),
  );
  const samplerFor = (mining, share = 0.5) =>
    new FakeSampler(sampler, fakes, recipeWith({ deepfake: { mining, share } }).deepfake, 1);
  const batches = (mining, count, position = {}) => {
    const own = samplerFor(mining);
    return range(count).map((batch) =>
      own.draw(new Random(batch), { epoch: 1, batch, ...position }),
    );
  };

  test.each(['random', 'hard.same_audio', 'hard', 'hard-offline', 'every-fake'])(
    '%s: each imitates a voice of the batch, among other speakers',
    (mining) => {
      for (const batch of batches(mining, 20)) {
        expect(batch.map(({ isFake, clip }) => [Boolean(isFake), Boolean(clip.fake)])).toEqual(
          range(10).map((i) => [i >= 8, i >= 8]),
        );
        expect(new Set(batch.map(({ clip }) => clip.speaker)).size).toBe(4);
        for (const { voice, speed, clip } of batch.slice(8)) {
          expect(
            batch
              .slice(0, 8)
              .filter(
                (own) =>
                  own.voice === voice && own.speed === speed && own.clip.speaker === clip.speaker,
              ),
          ).toHaveLength(2);
        }
      }
    },
  );

  test("hard.same_audio takes the anchor's utterance, cut at the same place", () => {
    for (const batch of batches('hard.same_audio', 10)) {
      for (const { anchor, clip, seed } of batch.slice(8))
        expect([utteranceOf(clip), seed]).toEqual([
          utteranceOf(batch[anchor].clip),
          batch[anchor].seed,
        ]);
    }
  });

  test('hard gives a voice several fakes to choose from', () => {
    const drawn = samplerFor('hard', 1).draw(new Random(1), { epoch: 1, batch: 0 }).slice(8);
    expect([drawn.length, new Set(drawn.map(({ voice }) => voice)).size]).toEqual([4, 1]);
  });

  test("hard-offline takes the epoch's method, or any where a speaker lacks it", () => {
    for (const { clip } of batches('hard-offline', 30, { method: 'b' }).flatMap((batch) =>
      batch.slice(8),
    )) {
      expect(clip.fake.method).toBe(clip.speaker === 's0' ? 'a' : 'b');
    }
  });

  test('every-fake visits each fake in an epoch', () => {
    const visited = batches('every-fake', samplerFor('every-fake').batchesPerEpoch).flatMap(
      (batch) => batch.slice(8).map(({ clip }) => clip),
    );
    expect([new Set(visited).size, visited.length]).toEqual([19, 20]);
  });

  test('the hardest method is the one nearest to genuine clips of the same speaker', () => {
    const probes = samplerFor('hard-offline').probes(new Random(1));
    for (let i = 0; i < probes.length; i += 2)
      expect([probes[i + 1].clip.speaker, probes[i + 1].clip.fake]).toEqual([
        probes[i].clip.speaker,
        undefined,
      ]);
    const embeddings = probes.map(({ clip }) =>
      Float32Array.of({ a: 0.2, b: 0.9 }[clip.fake?.method] ?? 1),
    );
    expect(hardestMethod(probes, embeddings)).toBe('b');
  });
});

test('with groupBy, a batch is of one group while that lasts', () => {
  const many = range(25).map((i) => ({
    path: `/${i}.wav`,
    speaker: `s${i}`,
    columns: { corpus: `c${i % 12 ? i % 2 : 'small'}` },
  }));
  const grouped = new Sampler(many, recipeWith({ batch: { speakers: 4, groupBy: 'corpus' } }));
  const batches = range(60).map((seed) =>
    grouped.draw(new Random(seed)).map(({ clip }) => clip.columns.corpus),
  );
  for (const own of batches)
    expect(new Set(own[0] === 'csmall' ? own.slice(0, 6) : own).size).toBe(1);
  expect(new Set(batches.flat()).size).toBe(3);
  expect(() => new Sampler(clips, recipeWith({ batch: { groupBy: 'corpus' } }))).toThrow(
    /no column "corpus"/,
  );
});

test.each([
  [{ schedule: 'exponential', finalRate: 0.01 }, [0.562, 0.178, 0.056, 0.018]],
  [{ schedule: 'cyclic', cycles: 2 }, [0.5, 0.5, 0.25, 0.25]],
])('the rates of %j', (settings, rates) => {
  const actual = range(4).map((i) =>
    learningRateAt({ learningRate: 1, warmup: 0, ...settings }, i + 1, 4),
  );
  expect(actual).toEqual(rates.map((rate) => expect.closeTo(rate, 2)));
});
