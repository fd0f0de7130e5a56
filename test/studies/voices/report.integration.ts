import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { decodeAudio } from '../../../src/host/audio/audio-file.js';
import { encodeMp3 } from '../../../src/audio/mp3.js';
import { InputError } from '../../../src/core/errors.js';
import { concatenate, dot, meanDirection, rms, scaled } from '../../../src/core/vectors.js';
import { readCsv } from '../../../src/formats/text/csv.js';
import { walkFiles } from '../../../src/host/files.js';
import { loadModel } from '../../../src/node/load-model.js';
import { readCatalogue } from '../../../src/studies/voices/catalogue.js';
import { readMetadata } from '../../../src/studies/voices/metadata.js';
import { localeName } from '../../../src/studies/voices/page.js';
import { excerptOf } from '../../../src/studies/voices/preview.js';
import { reportVoices } from '../../../src/studies/voices/report.js';
import { DATA, fileWith, needsData, tempFolder, tree, withStderr } from '../../support/files.js';
import { clips } from './clips.js';

const AUDIO = clips(5);
const MODEL = { model: 'starter', threads: 1 };

async function report(samples, changes = {}) {
  const options = { ...MODEL, samples, out: tempFolder(), previewSeconds: 0, ...changes };
  const { result, stderr } = await withStderr(() => reportVoices(options));
  return { ...result, stderr, out: options.out };
}

test.each(['fallbacks.csv', 'report.html', 'similarity_en-US.json'])(
  "the user's own %s is not replaced",
  async (name) => {
    const [samples, out] = [tree({ 'en-US/a.wav': AUDIO[0] }), tree({ [name]: 'mine' })];
    await expect(report(samples, { out })).rejects.toThrow(`${name}: is not what this command`);
    expect(fs.readdirSync(out)).toEqual([name]);
  },
);

test("the matrix holds the cosines of the model's embeddings", async () => {
  const samples = tree({
    'en-US/ann.wav': AUDIO[0],
    'en-US/bob.v2.mp3': await encodeMp3(await decodeAudio(fileWith(AUDIO[1]))),
    'en-US/=cy/1.wav': AUDIO[2],
    'en-US/=cy/more/2.wav': AUDIO[3],
    'de-DE/solo.wav': AUDIO[0],
    'voice_metadata.json': JSON.stringify({
      ann: { display_name: 'Ann', gender: 'Female' },
      'bob.v2': { gender: 'M' },
    }),
  });
  const { out, locales, duplicates, stderr } = await report(samples);
  const model = await loadModel(MODEL);
  const embed = (name) => model.embed(path.join(samples, 'en-US', name));
  const vectors = [
    meanDirection([await embed('=cy/1.wav'), await embed('=cy/more/2.wav')]),
    await embed('ann.wav'),
    await embed('bob.v2.mp3'),
  ];
  const saved = JSON.parse(fs.readFileSync(path.join(out, 'similarity_en-US.json')));
  expect(saved).toEqual({
    version: 1,
    locale: 'en-US',
    generated_at: expect.stringMatching(/^\d{4}-\d\d-\d\dT/),
    voices: ['=cy', 'Ann', 'bob.v2'],
    short_names: ['=cy', 'ann', 'bob.v2'],
    matrix: vectors.map((a) => vectors.map((b) => expect.closeTo(dot(a, b), 5))),
  });
  expect(locales['en-US'].fallbacks.ann).toMatchObject([
    { voice: '=cy', score: saved.matrix[1][0], genderUnknown: true },
  ]);
  expect(stderr).toMatch(/unknown gender.*solo, =cy/);
  expect(duplicates[0].voices).toEqual([
    { locale: 'de-DE', voice: 'solo' },
    { locale: 'en-US', voice: 'ann' },
  ]);
  const { rows } = readCsv(path.join(out, 'fallbacks.csv'));
  expect(rows.map(({ voice, rank }) => `${voice} ${rank}`)).toEqual([
    'solo ',
    "'=cy 1",
    "'=cy 2",
    'ann 1',
    'bob.v2 1',
  ]);
});

test('a second run, into the samples folder, agrees; a changed sample is embedded again', async () => {
  const samples = tree({ 'x/a.wav': AUDIO[0], 'x/__proto__.wav': AUDIO[1] });
  const out = path.join(samples, 'report');
  const [first, second] = [await report(samples, { out }), await report(samples, { out })];
  expect(second).toEqual(first);
  expect(Object.keys(first.locales.x.fallbacks)).toEqual(['__proto__', 'a']);
  expect(first.locales.x.highest).toBeLessThan(0.999);
  tree({ 'x/a.wav': AUDIO[1] }, samples);
  expect((await report(samples)).locales.x.highest).toBeCloseTo(1, 5);
});

test('a damaged cache is made again, and files of an earlier report are named', async () => {
  const [cache, out] = [tempFolder(), tree({ 'similarity_gone.json': '{}' })];
  vi.stubEnv('VOXMETRIC_CACHE', cache);
  onTestFinished(() => void vi.unstubAllEnvs());
  const samples = tree({ 'x/a.wav': AUDIO[0], 'x/b.wav': AUDIO[1] });
  const first = await report(samples, { out });
  expect(first.stderr).toMatch(/earlier report.*: similarity_gone.json\n/);
  for (const entry of walkFiles(cache))
    fs.writeFileSync(entry, fs.readFileSync(entry).fill(0, 9, 99));
  const second = await report(samples);
  // The two samples, and the optimised graph.
  expect(second.stderr.match(/damaged, so it is made again/g)).toHaveLength(3);
  expect(second.locales).toEqual(first.locales);
});

test('a voice among those of the other gender is flagged', async () => {
  const voices = Array.from({ length: 11 }, (_, i) => [`v${i}`, AUDIO[i < 6 ? 0 : 1], i < 5]);
  const samples = tree({
    ...Object.fromEntries(voices.map(([name, audio]) => [`x/${name}.wav`, audio])),
    'voice_metadata.json': JSON.stringify(
      Object.fromEntries(
        voices.map(([name, , isWoman]) => [name, { gender: isWoman ? 'F' : 'M' }]),
      ),
    ),
  });
  const { genderDoubts, report: page } = await report(samples);
  expect(genderDoubts).toEqual([{ locale: 'x', voice: 'v5', soundsLike: 'female' }]);
  expect(fs.readFileSync(page, 'utf8').match(/"soundsLike":"female"/g)).toHaveLength(1);
});

test('all bad files are listed, and left out only on request', async () => {
  const samples = tree({
    'x/good.wav': AUDIO[0],
    'x/empty.wav': '',
    'x/silent.wav': Buffer.from(AUDIO[0]).fill(0, 44),
    'y/junk.flac': 'no audio at all',
  });
  const out = tempFolder();
  await expect(report(samples, { out })).rejects.toThrow(
    /empty.wav: the file is empty\n.*silent.wav: silent\n.*junk.flac: corrupt/,
  );
  expect(fs.readdirSync(out)).toEqual([]);
  const { locales, skipped, report: page } = await report(samples, { skipBadFiles: true });
  expect([Object.keys(locales), locales.x.count, skipped.length]).toEqual([['x'], 1, 3]);
  expect(fs.readFileSync(page, 'utf8')).toContain('silent.wav: silent');
});

test.for([
  [{ 'a.wav': '' }, /no samples; expected files such as/],
  [{ 'x/a.wav': '', 'x/a.mp3': '' }, /a.mp3 and .*a.wav are the same voice/],
  [{ 'x/a.wav': '', 'voice_metadata.json': '{"a": {},\n}' }, /json, line 2: not valid JSON/],
  [{ 'x/a.wav': '', 'voice_metadata.json': '[]' }, /voice_metadata.json: expected/],
  [{ 'x/a.wav': '', 'voice_metadata.json': '{"a": "male"}' }, /"a" is not an object/],
  [{ 'x/a.wav': '', 'voice_metadata.json': '{"a": {"gender": 1}}' }, /"a": gender: /],
])('a bad folder is refused (%#)', ([files, message]) => {
  expect(() => readCatalogue(tree(files), 'out')).toThrow(message);
});

test('nothing is passed over in silence, and metadata is read as people save it', async () => {
  const metadata = {
    Zoé: { Gender: ' FEMALE ', DisplayName: 'Zoé', locale: 'fr-FR' },
    odd: { gender: 'femal' },
    gone: {},
  };
  const samples = tree({
    'en-US/Zoe\u0301.wav': '',
    'en-US/odd.wav': '',
    'en-US/notes.txt': '',
    'docs/a.md': '',
    'loose.wav': '',
    'voice_metadata.json': Buffer.from(`\ufeff${JSON.stringify(metadata)}`, 'utf16le'),
  });
  const { result, stderr } = await withStderr(() => readCatalogue(samples, 'out'));
  expect(result.map(({ gender }) => gender)).toEqual(['femal', 'female']);
  for (const said of [
    /no locale folder: loose/,
    /not audio.*notes.txt/,
    /without samples: docs/,
    /without a sample: gone/,
    /another locale.*Zoé/,
    /odd \("femal"\)/,
  ])
    expect(stderr).toMatch(said);
});

test('any metadata is either read or refused as bad input', () => {
  const folder = tempFolder();
  const entry = fc.dictionary(
    fc.constantFrom('gender', 'locale', '__proto__', 'x'),
    fc.jsonValue(),
  );
  const text = fc.oneof(
    fc.string(),
    fc.json(),
    fc.dictionary(fc.string(), entry, { maxKeys: 2 }).map((value) => JSON.stringify(value)),
  );
  const holds = fc.property(text, (content) => {
    try {
      return readMetadata(tree({ 'voice_metadata.json': content }, folder)) instanceof Map;
    } catch (error) {
      return error instanceof InputError;
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 150 });
});

test('a preview skips leading silence, and its level does not depend on the sample', async () => {
  const speech = await decodeAudio(fileWith(AUDIO[4]));
  const [loud, quiet] = [1, 0.01].map((gain) =>
    excerptOf(concatenate([new Float32Array(32_000), scaled(speech, gain)]), 0.8),
  );
  expect(loud).toHaveLength(12_800);
  expect(rms(quiet)).toBeCloseTo(rms(loud), 4);
  expect(rms(await decodeAudio(fileWith(await encodeMp3(quiet))))).toBeGreaterThan(0.04);
});

test('locales have readable names, and other folders keep their own', () => {
  expect(
    ['de-AT', 'pt_br', 'sr-Latn-RS', 'zh-CN-sichuan', 'train-clean', 'dev', '<b>'].map(localeName),
  ).toEqual([
    'German (Austria)',
    'Portuguese (Brazil)',
    'Serbian (Latin, Serbia)',
    'Chinese (China), Sichuan',
    'train-clean',
    'dev',
    '<b>',
  ]);
});

test('a real speaker under two names is found', async (context) => {
  needsData(context);
  const root = path.join(DATA, 'LibriSpeech/dev-mini');
  const recordings = (speaker) =>
    fs
      .readdirSync(path.join(root, speaker), { recursive: true })
      .filter((name) => name.endsWith('.flac'))
      .sort()
      .map((name) => fs.readFileSync(path.join(root, speaker, name)));
  const speakers = fs.readdirSync(root).sort().slice(0, 5);
  const samples = tree({
    ...Object.fromEntries(
      speakers.map((speaker) => [`en-US/${speaker}.flac`, recordings(speaker)[0]]),
    ),
    'en-US/twin.flac': recordings(speakers[2])[1],
  });
  expect((await report(samples)).locales['en-US'].fallbacks.twin[0].voice).toBe(speakers[2]);
});
