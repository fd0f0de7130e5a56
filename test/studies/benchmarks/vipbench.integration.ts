import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { writeWav } from '../../../src/host/audio/wav.js';
import { measureSimilarity } from '../../../src/studies/benchmarks/vipbench/similarity.js';
import {
  benjaminiHochberg,
  spearman,
} from '../../../src/studies/benchmarks/vipbench/statistics.js';
import { Random } from '../../../src/core/random.js';
import { readCsv } from '../../../src/formats/text/csv.js';
import { writeNpz } from '../../../src/formats/tensors/npz.js';
import { benchmarkVipbench, InputError } from '../../../src/index.js';
import { json, tempFolder, tree, voxmetric } from '../../support/files.js';
import { expectClose, mean, range, tone } from '../../support/numbers.js';
import { FIXTURES } from '../../support/python.js';
import {
  disagreements,
  LINES,
  madeUpEmbeddings,
  writeFullVipbench,
  writeVipbench,
} from '../../support/vipbench.js';

// What test/references/vipbench.py prints; vipbench.conformance.ts makes it afresh.
const SCIPY = JSON.parse(fs.readFileSync(path.join(FIXTURES, 'vipbench.json'), 'utf8'));

describe('on a set of the real size', () => {
  let made, result;
  beforeAll(() => {
    made = writeFullVipbench(tempFolder());
    const models = ['--embeddings', 'exact', 'blurred', 'layers/deep'];
    result = json(['benchmark', 'vipbench', '--dir', made.folder, ...models]);
  });

  test('the statistics are those of SciPy and scikit-learn', () => {
    expect(result).toMatchObject({ pairs: 9_800, caveats: [] });
    expect(result.listeners).toMatchObject({ count: 1_290, judgments: 124_876 });
    expect(disagreements(result, SCIPY)).toEqual([]);
    expectClose(benjaminiHochberg(SCIPY.discoveries.ps), SCIPY.discoveries.adjusted, 1e-12);
  });

  test('the planted answers are found', () => {
    const [exact, , deep] = result.models;
    const variance = (values) => mean(values.map((x) => x * x)) - mean(values) ** 2;
    const signal = variance(made.pairs.map(({ chance }) => chance));
    const noise = mean(made.pairs.map(({ chance, votes }) => (chance * (1 - chance)) / votes));
    expectClose([result.listeners.ceiling], [signal / (signal + noise)], 0.04);
    expectClose([exact.agreement.shareOfCeiling], [1], 0.06);
    for (const kind of ['real', 'synthetic'])
      expectClose(Object.values(exact.transfer[kind]), Object.values(LINES[kind]), 0.03);
    expect(exact.similarity.directed).toMatchObject({ entries: 400, p: 1 / 5_001 });
    expect(deep.layers.chosen).toEqual(range(10).map(() => 1));
    // The two differences from the exact model are beyond every draw, and there are three tests.
    expect(result.differences[0]).toMatchObject({ models: ['exact', 'blurred'] });
    expect(result.differences[0].p).toBeLessThanOrEqual(3 / 2_001 + 1e-12);
  });

  test('each fold holds out a man and a woman of each group', () => {
    const speakers = new Map(made.speakers.map((speaker) => [speaker.id, speaker]));
    const kindOf = (id) => `${speakers.get(id).gender}/${speakers.get(id).group}`;
    expect(result.folds.map((ids) => new Set(ids.map(kindOf)).size)).toEqual(
      range(10).map(() => 10),
    );
    expect(result.folds.flat().sort()).toEqual([...speakers.keys()].sort());
  });

  test('the result, the scores and the plots are written', () => {
    const { file, report, ...findings } = result;
    expect(JSON.parse(fs.readFileSync(file, 'utf8'))).toEqual({ version: 1, ...findings });
    const { rows } = readCsv(path.join(path.dirname(file), 'scores.csv'));
    expect(rows).toHaveLength(3 * 9_800);
    expect(Number(rows[7].cosine)).toBeCloseTo(made.pairs[7].likeness, 5);
    expect(fs.readFileSync(report, 'utf8').match(/<svg/g)).toHaveLength(1 + 3 * 4 + 1);
  });
});

test("the Mantel test's p is that of all relabellings of a cell", () => {
  const speakers = range(4).map((i) => ({ id: `S${i}`, group: 1, gender: 1, age: 1 }));
  const random = new Random('mantel', 2);
  const matrix = range(4).map(() => range(4).map(() => random.next()));
  const ends = range(16)
    .map((i) => [i >> 2, i % 4])
    .filter(([a, b]) => a !== b);
  const votes = ends.map(([a, b]) => Math.round(10 * matrix[a][b] + 20 * random.next()));
  const pairs = ends.map(([a, b], i) => ({
    reference: speakers[a],
    mate: speakers[b],
    sameVotes: votes[i],
    votes: 30,
  }));
  const under = (labels) => Float64Array.from(ends, ([a, b]) => matrix[labels[a]][labels[b]]);
  const relabellings = range(256)
    .map((n) => range(4).map((i) => (n >> (2 * i)) % 4))
    .filter((labels) => new Set(labels).size === 4);
  const found = spearman(votes, under(range(4)));
  const p = mean(
    relabellings.map((labels) => Number(spearman(votes, under(labels)) > found - 1e-9)),
  );
  const { directed } = measureSimilarity(pairs, under(range(4)), 0);
  expectClose([directed.spearman, directed.p], [found, p], 0.015);

  // Speakers who are alone in their cells cannot be relabelled, so nothing is significant.
  speakers.forEach((speaker, i) => (speaker.group = i));
  expect(measureSimilarity(pairs, under(range(4)), 0).directed.p).toBe(1);
});

describe('on five speakers', () => {
  function small(change = () => undefined, noises = [0.1]) {
    const made = writeVipbench(tempFolder(), 1);
    const arrays = madeUpEmbeddings(made, noises);
    change(arrays, made);
    const file = path.join(made.folder, '<b>.npz');
    writeNpz(file, arrays);
    const run = (more) =>
      benchmarkVipbench({ dir: made.folder, embeddings: [file], out: tempFolder(), ...more });
    return { ...made, arrays, file, run, inData: (name) => path.join(made.folder, 'data', name) };
  }

  test.each(['result.json', 'report.html', 'scores.csv'])(
    "the user's own %s is not replaced",
    async (name) => {
      const out = tree({ [name]: 'mine' });
      await expect(small().run({ out })).rejects.toThrow(`${name}: is not what this command`);
      expect(fs.readdirSync(out)).toEqual([name]);
    },
  );

  test("a fold's layer is chosen without the speakers that it holds out", async () => {
    // Layer 1 is the better one for all but M01, for whom it is reversed.
    const { run } = small(
      (arrays, { pairs }) => {
        for (const { id } of pairs.filter(({ speaker }) => speaker.id === 'M01'))
          arrays.get(id).data.set(
            arrays
              .get(id)
              .data.slice(4)
              .map((x) => -x),
            4,
          );
      },
      [0.2, 0],
    );
    const { folds, models, caveats } = await run();
    expect(models[0].layers.chosen).toEqual(folds.map(([id]) => Number(id === 'M01')));
    expect(caveats.join()).toContain('different layers');
  });

  test('an embedder scores the audio, and its embeddings are kept', async () => {
    const { arrays, run, inData } = small();
    for (const clip of arrays.keys()) {
      const file = inData(`audio/${clip.endsWith('R') ? 'reference' : 'comparison'}/${clip}.wav`);
      writeWav(file, tone(200, 16_000, 0.09));
    }
    const embed = ({ path: file }) => arrays.get(path.basename(file, '.wav')).data;
    const { models, differences, file, report } = await run({ model: { name: 'mine', embed } });
    expect(models[0]).toEqual({ ...models[1], name: 'mine' });
    expect(differences).toEqual([
      { models: ['mine', '<b>'], difference: 0, interval: [0, 0], p: 1 },
    ]);
    expect(fs.readFileSync(report, 'utf8')).not.toContain('<b>');
    const kept = path.join(path.dirname(file), 'embeddings.npz');
    expect((await run({ embeddings: [], model: kept, name: 'mine' })).models).toEqual([models[0]]);
  });

  test('bad embeddings are all listed, and left out only on request', async () => {
    const { run } = small((arrays) => {
      arrays.delete('1_M01');
      arrays.get('4_M02_M01B').data.fill(NaN);
      arrays.get('5_M02_M01B').data.fill(0);
    });
    await expect(run()).rejects.toThrow(/3 bad embeddings:\s+1_M01: has no.*NaN.*all zeros/s);
    const { pairs, caveats, models } = await run({ skipBadFiles: true });
    expect([pairs, models[0].similarity.directed.entries]).toEqual([487, 19]);
    expect(caveats.join()).toContain('3 pairs were left out');
  });

  test('judgments that are missing or do not add up are reported', async () => {
    const { run, inData } = small();
    fs.appendFileSync(inData('participant_responses.csv'), '1,1_M03,1,1,,\n');
    expect((await run()).caveats.join()).toMatch(
      /not those of participant_responses.csv for 1_M03\./,
    );
    fs.rmSync(inData('participant_responses.csv'));
    const { listeners, models, caveats } = await run();
    expect([listeners, models[0].agreement.shareOfCeiling]).toEqual([null, NaN]);
    expect(caveats.join()).toContain('no noise ceiling');
  });

  test.each([
    ['stimuli.csv', '1_M01,1,M01,M01,100,9,1,8', /line 492: "1_M01" is listed twice/],
    ['stimuli.csv', 'x,7,M01,M01,100,9,1,8', /stimuli_type must be a whole number from 1 to 6/],
    ['stimuli.csv', 'x,1,M99,M01,100,9,1,8', /"M99" is not in speakers.csv/],
    ['stimuli.csv', 'x,1,M01,M01,100,9,10,8', /same_vote is above num_response/],
    ['stimuli.csv', 'x,4,M01,M01,100,9,1,8', /names no other speaker/],
    ['speakers.csv', 'M06,x,1,3,1', /the gender must be/],
    ['participant_responses.csv', '1,x,1,1,,', /"x" is not in stimuli.csv/],
  ])('%s with the row %s is refused', async (name, row, message) => {
    const { run, inData } = small();
    fs.appendFileSync(inData(name), `${row}\n`);
    await expect(run()).rejects.toThrow(message);
  });

  test.each([
    [(arrays) => (arrays.get('1_M02').shape = [2, 2]), /shape \(2, 2\), where others have \(4\)/],
    [(arrays) => (arrays.get('M01R').shape = [1, 2, 2]), /not \(size\) or \(layers, size\)/],
    [(arrays) => arrays.forEach(({ data }) => data.fill(1)), /all pairs have the same cosine/],
    [(arrays) => arrays.clear(), /must be named after the clips, like M01R and 1_M01/],
  ])('unusable arrays are refused (%#)', async (change, message) => {
    const error = await small(change)
      .run()
      .catch((thrown) => thrown);
    expect([error.constructor, error.message]).toEqual([
      InputError,
      expect.stringMatching(message),
    ]);
  });

  test('a wrong folder, and a folder with no audio, say what to do', async () => {
    const { folder, run } = small();
    await expect(run({ dir: tempFolder() })).rejects.toThrow('point --dir at VIPBench');
    await expect(run({ embeddings: ['absent'] })).rejects.toThrow('absent: no such file');
    const { status, stderr } = voxmetric(['benchmark', 'vipbench', '--dir', folder]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('--embeddings')]);
  });
});
