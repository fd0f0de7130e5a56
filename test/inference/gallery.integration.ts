import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { InputError, listGallery, loadModel, removeFromGallery } from '../../src/index.js';
import { walkFiles } from '../../src/host/files.js';
import {
  fileWith,
  json,
  smallCorpus,
  started,
  tempFolder,
  tree,
  voxmetric,
  withStderr,
} from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { range } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';

const model = await loadModel({ model: 'starter', threads: 1 });
const people = path.join(smallCorpus({ train: 3, valid: 0, test: 0 }, 2, 2), 'train');
const [a, b, c] = walkFiles(people);
const random = new Random('gallery');
const vector = () => Float32Array.from(range(192), () => random.normal());
const newGallery = () => path.join(tempFolder(), 'gallery.json');
const namesIn = (file) => listGallery(file).people.map(({ name }) => name);

test('people are enrolled by folder and by name, listed, named and removed', () => {
  const cwd = tempFolder();
  expect(json(['enrol', people, '--model', 'starter'], cwd)).toMatchObject({
    people: 3,
    enrolled: range(3).map(() => ({ added: 2 })),
  });
  expect(json(['enrol', a, '--name', 'train01'], cwd).enrolled).toEqual([
    { name: 'train01', added: 0, recordings: 2 },
  ]);
  expect(json(['identify', c], cwd)).toMatchObject({
    speaker: 'train02',
    candidates: { length: 3 },
  });
  expect(voxmetric(['enrol', '--remove', 'train02', 'nobody'], cwd)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/nobody named nobody/),
  });
  expect(json(['enrol', '--remove', 'train02'], cwd).people.map(({ name }) => name)).toEqual([
    'train01',
    'train03',
  ]);
  expect(voxmetric(['identify', c, '--threshold', 0.999], cwd).stdout).toMatch(/^nobody known/);
  const file = path.join(cwd, 'gallery.json');
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
  expect(fs.readFileSync(file, 'utf8')).not.toContain('.wav');
});

test('a gallery judges as the recordings do, and is read again when it changes', async () => {
  const gallery = newGallery();
  await model.addToGallery(gallery, { ['__proto__']: [a, b], 'é 2': c });
  const [stored, direct] = [
    await model.identify(gallery, a),
    await model.identify({ ['__proto__']: [a, b], 'é 2': c }, a),
  ];
  const figures = ({ candidates }) =>
    candidates.map(({ speaker, score, threshold, llr }) => [speaker, score, threshold, llr]);
  expect(figures(stored)).toEqual(figures(direct));
  await removeFromGallery(gallery, ['e\u0301 2']);
  expect((await model.identify(gallery, a)).candidates).toHaveLength(1);
});

test('the threshold rises with the gallery and falls with the rate, and a named one does neither', async () => {
  const known = await model.analyse(a);
  const thresholdAmong = async (count, options) => {
    const others = Object.fromEntries(range(count).map((i) => [`s${i}`, vector()]));
    return (await model.identify({ ...others, known }, known, options)).candidates[0].threshold;
  };
  const [few, many, lax] = [
    await thresholdAmong(5),
    await thresholdAmong(200),
    await thresholdAmong(200, { strangerRate: 0.5 }),
  ];
  expect([many > few, many > lax]).toEqual([true, true]);
  expect(await thresholdAmong(200, { threshold: 'eer' })).toBe(
    (await model.verify(known, known)).threshold,
  );
});

test.each([{}, { asNorm: true }])(
  'the best of a large gallery are those of comparing with each: %j',
  async (options) => {
    const [gallery, question] = [newGallery(), vector()];
    const everyone = Object.fromEntries(
      range(300).map((i) => [`s${i}`, vector().map((x, k) => x + (i % 60 ? 0 : question[k]))]),
    );
    await model.addToGallery(gallery, everyone);
    const scores = [];
    for (const own of Object.values(everyone))
      scores.push((await model.verify(own, question, options)).score);
    const { candidates } = await model.identify(gallery, question, { ...options, top: 5 });
    expect(candidates.map(({ score }) => score)).toEqual(scores.sort((x, y) => y - x).slice(0, 5));
  },
);

test('a second name for one voice, and a stranger under a known name, are warned of', async () => {
  const [gallery, voice] = [newGallery(), vector()];
  const near = () => vector().map((x, k) => x / 3 + voice[k]);
  const codesOf = async (more) =>
    (await model.addToGallery(gallery, more)).warnings.map(({ code }) => code);
  expect(await codesOf({ one: [near(), near()], two: vector() })).toEqual([]);
  expect(await codesOf({ three: near() })).toEqual(['already-enrolled']);
  expect(await codesOf({ one: voice.map((x) => -x) })).toContain('references-disagree');
});

test('writers at once lose nobody', async () => {
  const gallery = newGallery();
  const writers = range(3).map(
    (i) =>
      started([
        'enrol',
        a,
        '--name',
        `p${i}`,
        '--gallery',
        gallery,
        '--model',
        'starter',
        '--threads',
        1,
      ]).ended,
  );
  await withStderr(() =>
    Promise.all([
      ...writers,
      ...range(3).map((i) => model.addToGallery(gallery, { [`q${i}`]: vector() })),
    ]),
  );
  expect(namesIn(gallery).sort()).toEqual(['p0', 'p1', 'p2', 'q0', 'q1', 'q2']);
});

test('bad files enrol nobody, unless they may be skipped', async () => {
  const [gallery, bad] = [newGallery(), fileWith('text', 'bad.wav')];
  await expect(model.addToGallery(gallery, { one: a, two: [bad, c] })).rejects.toThrow(
    /bad\.wav[^]*Nobody was enrolled/,
  );
  expect(fs.existsSync(gallery)).toBe(false);
  await withStderr(() =>
    model.addToGallery(gallery, { one: a, two: [bad, c] }, { skipBadFiles: true }),
  );
  expect(namesIn(gallery)).toEqual(['one', 'two']);
  expect(voxmetric(['enrol', tree({ 'x.wav': '', 'p/y.wav': '' })]).stderr).toMatch(
    /x\.wav: whose is it/,
  );
});

test.each([
  [(text) => text.replace('"version":1', '"version":2'), /version 2/],
  [(text) => text.slice(0, -20), /damaged/],
  [(text) => text.replace(/"embedding":"..../, '"embedding":"'), /damaged \(person 1\)/],
  [() => '{"version":1}', /not a gallery/],
])('a gallery that was changed is refused, and left as it is: %#', async (change, message) => {
  const gallery = newGallery();
  await model.addToGallery(gallery, { one: vector() });
  const text = change(fs.readFileSync(gallery, 'utf8'));
  fs.writeFileSync(gallery, text);
  for (const call of [
    model.identify(gallery, vector()),
    model.addToGallery(gallery, { two: vector() }),
  ].map((each) => each.catch((error) => error))) {
    expect(await call).toBeInstanceOf(InputError);
    expect((await call).message).toMatch(message);
  }
  expect(fs.readFileSync(gallery, 'utf8')).toBe(text);
});

test('a gallery of version 1 opens with its model, and with no other', async () => {
  const gallery = path.join(FIXTURES, 'runs/v1/gallery.json');
  expect((await model.identify(gallery, a)).speaker).toBe('train01');
  const other = await loadModel({ model: await untrainedModel(), threads: 1 });
  await expect(other.identify(gallery, a)).rejects.toThrow(/made by another model, starter/);
});
