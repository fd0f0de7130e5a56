import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { runCommand } from '../../src/cli/program.js';
import { walkFiles } from '../../src/host/files.js';
import { listGallery, loadModel, removeFromGallery, removeRecordings } from '../../src/index.js';
import { smallCorpus, tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';

const location = await untrainedModel();
const model = await loadModel({ model: location, threads: 1 });
const axis = (i) => Float32Array.from({ length: 16 }, (_, j) => Number(i === j));
const stored = (file) => JSON.parse(fs.readFileSync(file, 'utf8'));
const counts = (file) =>
  Object.fromEntries(listGallery(file).people.map(({ name, recordings }) => [name, recordings]));

async function galleryOf(people, edit = () => undefined) {
  const file = path.join(tempFolder(), 'gallery.json');
  await model.addToGallery(file, people);
  const content = stored(file);
  edit(content);
  fs.writeFileSync(file, JSON.stringify(content, null, 2));
  return file;
}

async function enrol(...args) {
  const printed = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  return withStderr(() => runCommand(['enrol', '--threads', '1', ...args])).finally(() =>
    printed.mockRestore(),
  );
}

test('a name with a no-break space is one person, also where it is stored in both spellings', async () => {
  const file = await galleryOf({ 'a\u00a0b': axis(0) });
  await model.addToGallery(file, { 'a\u00a0b': axis(1), 'a b': axis(2) });
  expect(counts(file)).toEqual({ 'a\u00a0b': 3 });
  const twice = await galleryOf(
    { 'a b': axis(0), c: [axis(0), axis(1)] },
    ({ people }) => (people[1].name = 'a\u00a0b'),
  );
  expect(counts(twice)).toEqual({ 'a b': 2 });
  expect((await removeFromGallery(twice, ['a\u00a0b'])).people).toEqual([]);
});

test('keys that the user added are kept, at every level', async () => {
  const file = await galleryOf({ a: axis(0), b: axis(1) }, (content) => {
    content.consent = { form: 7 };
    content.people[0].desk = 'x\u00a0y';
    content.people[0].recordings[0].date = '2024';
  });
  await removeFromGallery(file, ['b']);
  await model.addToGallery(file, { a: axis(2) });
  expect(stored(file)).toMatchObject({
    consent: { form: 7 },
    people: [{ desk: 'x\u00a0y', recordings: [{ date: '2024' }, {}] }],
  });
});

test('a recording is removed by its number or its embedding, and a wrong one removes none', async () => {
  const file = await galleryOf({ a: [0, 1, 2].map(axis), b: axis(3) });
  const [, second] = stored(file).people[0].recordings;
  await expect(removeRecordings(file, 'a', [1, 4])).rejects.toThrow(/no recording 4/);
  await expect(removeRecordings(file, 'a', [axis(3)])).rejects.toThrow(/nothing was removed/);
  await removeRecordings(file, 'a', [1, axis(2)]);
  expect(stored(file).people[0].recordings).toEqual([second]);
  await enrol('--gallery', file, '--remove', 'b', '--recording', '1');
  expect(counts(file)).toEqual({ a: 1 });
});

test('a recording with several voices is refused, unless it is asked for', async () => {
  const file = await galleryOf({ a: axis(0) });
  const b = { embedding: axis(1), warnings: [{ code: 'several-voices', message: 'talk.wav' }] };
  for (const speaker of [b, await model.enrol(b)])
    await expect(model.addToGallery(file, { b: speaker })).rejects.toThrow(/talk.wav.*--start/);
  expect(counts(file)).toEqual({ a: 1 });
  await model.addToGallery(file, { b }, { allowSeveralVoices: true });
  expect(counts(file)).toEqual({ a: 1, b: 1 });
});

test("pipes and links to others' recordings are left out, and a file is removed by its name", async () => {
  const root = path.join(smallCorpus({ train: 2, valid: 0, test: 0 }, 2), 'train');
  const [first] = walkFiles(root);
  execFileSync('mkfifo', [path.join(root, 'train01/pipe.wav')]);
  const links = { 'train01/up': '..', 'train01/other': '../train02', everyone: '.' };
  for (const [link, target] of Object.entries(links)) fs.symlinkSync(target, path.join(root, link));
  const file = path.join(tempFolder(), 'gallery.json');
  const { stderr } = await enrol(root, '--gallery', file, '--model', 'starter');
  expect(counts(file)).toEqual({ train01: 2, train02: 2 });
  for (const name of ['pipe.wav', ...Object.keys(links)])
    expect(stderr).toMatch(new RegExp(`${name}.*left out`));
  const [, second] = stored(file).people[0].recordings;
  await enrol(first, '--gallery', file, '--remove', 'train01');
  expect(stored(file).people[0].recordings).toEqual([second]);
});
