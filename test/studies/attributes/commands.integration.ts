import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { compareAttributes } from '../../../src/studies/attributes/compare.js';
import { describeAttributes } from '../../../src/studies/attributes/describe/describe.js';
import { readVectors } from '../../../src/studies/attributes/exchange.js';
import { fitAttributes } from '../../../src/studies/attributes/fit.js';
import { scoreAttributes } from '../../../src/studies/attributes/score.js';
import { readFitted } from '../../../src/studies/attributes/store.js';
import { Random } from '../../../src/core/random.js';
import { readCsv } from '../../../src/formats/text/csv.js';
import { walkFiles } from '../../../src/host/files.js';
import { loadModel, train } from '../../../src/index.js';
import {
  fileWith,
  json,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  tree,
  UNMEASURED,
} from '../../support/files.js';
import { untrainedModel } from '../../support/models.js';
import { range, sum } from '../../support/numbers.js';

let dataset, cwd, fit, attributes, scored, clips;
beforeAll(async () => {
  [dataset, cwd] = [smallCorpus({ train: 12, valid: 4, test: 4 }, 3, 0.6), tempFolder()];
  const flags = ['--dataset', dataset, '--model', 'starter', '--size', 64, '--steps', 20];
  fit = json(['attributes', 'fit', ...flags, '--threads', 1], cwd);
  attributes = fit.folder;
  scored = await scoreAttributes({ attributes, out: tempFolder(), threads: 1 });
  clips = walkFiles(path.join(dataset, 'test'));
});

const fresh = (options) => ({ attributes, out: tempFolder(), threads: 1, ...options });
const inScores = (name) => path.join(scored.folder, name);

test('both formulas are reported raw, calibrated and fused', () => {
  expect(fit).toMatchObject({ source: 'autoencoder', speakers: 12, attributes: 64 });
  expect(scored.results.map(({ formula, scoring }) => `${formula} ${scoring}`)).toEqual(
    ['dna', 'speech'].flatMap((each) =>
      ['raw', 'calibrated', 'fused'].map((kind) => `${each} ${kind}`),
    ),
  );
  const [raw, calibrated] = scored.results;
  expect(calibrated.eer).toBeCloseTo(raw.eer);
  expect(fit.validation[1].cllr).toBeLessThan(fit.validation[0].cllr);
  expect(fs.readFileSync(inScores('tippett.png')).toString('latin1', 1, 4)).toBe('PNG');
});

test('simulated speakers are told apart, by calibrated ratios and by the attributes that matter', async () => {
  // The first 30 attributes belong to a speaker and drop out now and then. The rest are noise.
  const simulated = (name) => {
    const random = new Random(name);
    const lines = range(60).flatMap((speaker) => {
      const own = range(30).map(() => random.chance(0.4));
      return range(5).map((clip) => {
        const bits = range(40).map((i) =>
          Number(i < 30 ? own[i] && random.chance(0.7) : random.chance(0.5)),
        );
        return `${name}${speaker}-${clip}  [ ${bits.join(' ')} ]`;
      });
    });
    return fileWith(lines.join('\n'));
  };
  const [vectors, validVectors] = [simulated('train'), simulated('valid')];
  const { folder } = await fitAttributes({ vectors, validVectors, out: tempFolder() });
  const { results } = await scoreAttributes(
    fresh({ attributes: folder, vectors: simulated('test') }),
  );
  for (const { eer, cllr, minCllr } of results.filter(({ scoring }) => scoring !== 'raw')) {
    expect(eer).toBeLessThan(0.2);
    expect(cllr - minCllr).toBeLessThan(0.05);
  }
  const { kept, scorers } = readFitted(folder);
  const useless = scorers.speech.fusion.weights.filter(
    (weight, k) => weight !== 0 && kept[k] >= 30,
  );
  expect(useless.length).toBeLessThan(5);
});

test("a pair's contributions add up to the score that it has in the list", async () => {
  const [row] = readCsv(inScores('scores.csv')).rows;
  const [reference, question] = [row.reference, row.question].map((id) =>
    clips.find((file) => file.endsWith(`${id}.wav`)),
  );
  const results = [
    json(['attributes', 'score', '--reference', reference, '--question', question], cwd),
    await compareAttributes(fresh({ reference, question, formula: 'dna', scoring: 'raw' })),
    await compareAttributes(
      fresh({ ...row, vectors: inScores('BAvectors.txt'), scoring: 'fused' }),
    ),
  ];
  for (const { llr, offset, contributions, formula, scoring, folder } of results) {
    expect(llr).toBeCloseTo(Number(row[`${formula}_${scoring}`]), 8);
    expect(offset + sum(contributions.map(({ contribution }) => contribution))).toBeCloseTo(llr, 8);
    const { rows } = readCsv(path.join(folder, 'contributions.csv'));
    expect(sum(rows.map(({ contribution }) => Number(contribution)))).toBeCloseTo(llr, 8);
  }
});

test("the authors' files alone give the same parameters and raw scores", async () => {
  const at = (name) => path.join(attributes, name);
  const vectors = inScores('BAvectors.txt');
  const again = await fitAttributes({
    vectors: at('BAvectors.txt'),
    validVectors: vectors,
    out: tempFolder(),
  });
  for (const name of ['typ.txt', 'dout.txt'])
    expect(fs.readFileSync(path.join(again.folder, name), 'utf8')).toBe(
      fs.readFileSync(at(name), 'utf8'),
    );
  await expect(scoreAttributes(fresh({ attributes: again.folder }))).rejects.toThrow(
    /fitted on vectors/,
  );
  const { results } = await scoreAttributes({
    vectors,
    typicality: at('typ.txt'),
    dropout: at('dout.txt'),
    dropIn: scored.results[0].dropIn,
    targets: inScores('targets.txt'),
    nontargets: inScores('nontargets.txt'),
    out: tempFolder(),
  });
  expect(results.map(({ scoring }) => scoring)).toEqual(['raw', 'raw']);
  expect(results[0].cllr).toBeCloseTo(scored.results[0].cllr, 3);
  expect((await fitAttributes({ vectors: at('BAvectors.txt'), out: tempFolder() })).speakers).toBe(
    10,
  );
});

test('an attribute is described by our descriptors, or by those of a table', async () => {
  const own = await describeAttributes(fresh({ maxClips: 36 }));
  expect(own.profiles).toHaveLength(3);
  const [{ attribute }] = own.profiles;
  expect(Object.keys(readCsv(path.join(own.folder, `${attribute}.shap.csv`)).rows[0])).toEqual([
    'index',
    'Family',
    'Members',
    'Cont_Member',
    'Cont_Family',
  ]);
  const known = [attributes, scored.folder].flatMap((folder) =>
    readVectors(path.join(folder, 'BAvectors.txt')),
  );
  const lines = known.map(
    ({ id, bits }, i) => `${id}.wav,${i % 5},${(i % 3) - 9 * bits[attribute.slice(2)]}`,
  );
  const descriptors = fileWith(
    ['file,mfcc1_sma3_amean,jitterLocal_sma3nz_amean', ...lines].join('\n'),
  );
  const { profiles } = await describeAttributes(fresh({ descriptors, attribute: [attribute] }));
  expect(profiles[0].lda[0].descriptor).toBe('jitterLocal_sma3nz_amean');
  expect(profiles[0].descriptors).toMatchObject([{ family: 'jitter', isHigherWhenOn: false }]);
  expect(profiles[0].tree.crossValidation).toBe(1);
});

const textGrid = (end) =>
  fileWith(
    `"ooTextFile" "TextGrid" 0 ${end} <exists> 1 "IntervalTier" "phones" 0 ${end} 2 0 0.1 "S" 0.1 ${end} "AA1"`,
  );

async function expectTimeline(folder, bits, index) {
  const options = {
    attributes: folder,
    attribute: [`BA${index}`],
    audio: clips[0],
    textgrid: textGrid(0.4),
  };
  const [timeline] = (await describeAttributes(fresh(options))).timelines;
  const { isOn, margin, baselineMargin, phoneClasses } = timeline;
  expect(isOn).toBe(bits[index] === 1);
  expect(
    sum(phoneClasses.map(({ contribution }) => contribution)) / (margin - baselineMargin),
  ).toBeCloseTo(1, 1);
  const seconds = Object.fromEntries(phoneClasses.map((each) => [each.phoneClass, each.seconds]));
  expect([seconds.sibilant, seconds.vowel]).toEqual([expect.closeTo(0.1), expect.closeTo(0.3)]);
}

test('phone classes add up to what turns an attribute on or off', async () => {
  const [{ bits }] = readVectors(inScores('BAvectors.txt'));
  for (const bit of [0, 1]) await expectTimeline(attributes, bits, bits.indexOf(bit));
});

test('a Softplus head gives attributes of its own', async () => {
  const model = await untrainedModel({ model: { ...TINY_RECIPE.model, softplus: true } });
  const { folder, ...result } = await fitAttributes({
    dataset,
    model,
    out: tempFolder(),
    threads: 1,
  });
  expect(result).toMatchObject({ source: 'softplus', attributes: 16 });
  expect(result.onShare).toBeLessThan(0.7);
  const { folder: scores } = await scoreAttributes(fresh({ attributes: folder }));
  const [{ bits }] = readVectors(path.join(scores, 'BAvectors.txt'));
  await expectTimeline(folder, bits, bits.indexOf(1));
  await expect(scoreAttributes(fresh({ attributes: folder, model: 'starter' }))).rejects.toThrow(
    /not the model that/,
  );
});

test('the fine-tuning recipe gives a model a Softplus head', async () => {
  const options = { recipe: 'softplus-finetune', init: 'starter', dataset, threads: 1 };
  const small = { maxSteps: 2, batchSize: 4, maxLength: 8_000, out: tempFolder() };
  const model = await loadModel((await train({ ...options, ...small, ...UNMEASURED })).model);
  const embedding = await model.embed(clips[0]);
  expect(embedding).toHaveLength(512);
  expect(Math.min(...embedding)).toBeGreaterThanOrEqual(0);
  expect(embedding.filter((x) => x < 1e-3).length).toBeGreaterThan(150);
});

test('bad input is refused', async () => {
  const stored = JSON.parse(fs.readFileSync(path.join(attributes, 'attributes.json'), 'utf8'));
  const changed = (changes) => ({
    attributes: tree({ 'attributes.json': JSON.stringify({ ...stored, ...changes }) }),
  });
  const vectors = inScores('BAvectors.txt');
  for (const [command, options, message] of [
    [fitAttributes, { model: 'starter', dataset, source: 'softplus' }, /no Softplus head/],
    [fitAttributes, { model: 'starter' }, /--dataset is required/],
    [fitAttributes, { vectors, dropIn: 1 }, /between 0 and 1/],
    [fitAttributes, { vectors, out: attributes }, /not an empty folder/],
    [fitAttributes, { vectors: fileWith('a-1 [ 1 ]\nb-1 [ 0 ]') }, /targets and non-targets/],
    [scoreAttributes, { attributes: cwd }, /has no attributes.json/],
    [scoreAttributes, changed({ version: 2 }), /newer than this release/],
    [scoreAttributes, changed({ kept: [99] }), /damaged/],
    [scoreAttributes, changed({}), /encoder.safetensors: no such file/],
    [scoreAttributes, { vectors: fileWith('a-1 [ 1 ]') }, /has 1 attributes, not 64/],
    [scoreAttributes, { vectors, targets: 'x' }, /go together/],
    [compareAttributes, { vectors, reference: 'x', question: 'y' }, /no vectors with the id "x"/],
    [describeAttributes, { attribute: ['BA64'] }, /BA0 to BA63/],
    [describeAttributes, { maxClips: 4 }, /needs 10 training clips/],
    [describeAttributes, { audio: clips[0], textgrid: textGrid(9) }, /runs to 9.00 s/],
  ])
    await expect(command(fresh(options))).rejects.toThrow(message);
});
