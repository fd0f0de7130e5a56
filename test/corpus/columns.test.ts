// A manifest's columns are judged by their values too: used, or refused by name.
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { segmentProblem } from '../../src/corpus/checks/inspect.js';
import { locateDataset, readDataset, relocateDataset } from '../../src/corpus/dataset.js';
import { corpusOf, kaldiFolder } from '../support/corpora.js';
import { tree, withStderr } from '../support/files.js';

/** A manifest of the clips 0.wav, 1.wav and so on, with these further cells. */
const table = (header, rows, layoutOptions = undefined) =>
  corpusOf(
    {
      'm.csv': [`path,speaker,${header}`, ...rows.map((row, i) => `${i}.wav,s,${row}`)].join('\n'),
    },
    'm.csv',
    { layoutOptions },
  );
const lines = (...rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const fakesOf = (corpus) => corpus.paths('train', 'fakes');

describe('labels', () => {
  test.each([
    ['class', ['bonafide', 'spoof']],
    ['Ground Truth', ['Real', 'FAKE']],
    ['origin', ['human', 'AI']],
    ['label', ['natural', 'synthetic']],
    ['remark', ['', 'deepfake']],
    ['is_synthetic', ['false', 'true']],
    ['bonafide', ['1', '0']],
    ['class,prediction', ['real,fake', 'fake,real']],
    ['class,attack', ['bonafide,-', 'spoof,A07']],
    ['class', ['0', '1'], { label: 'class', fake: 1 }],
    ['target', ['1', '0'], { fake: 0 }],
    ['system', ['bonafide', 'vits'], { genuine: 'bonafide' }],
  ])('%s with %j marks the second clip', async (header, rows, options = undefined) => {
    expect(fakesOf(await table(header, rows, options))).toEqual(['1.wav']);
  });

  test.each([
    ['class', ['0', '1'], /"class" \(0, 1\) seems to mark fakes/],
    ['system', ['bonafide', 'vits'], /"system" \(bonafide, vits\)/],
    ['system', ['-', 'A07'], /"system"/],
    ['vocoder', ['', 'hifigan'], /"vocoder"/],
    ['kind', ['real', '', 'fake'], /"kind"/],
    ['a,b', ['real,fake', 'fake,real'], /"a" .* or "b"/],
    ['prediction', ['real', 'fake'], /"prediction"/],
    ['label', ['real', '', 'fake'], /line 3: has no label/],
    ['label', ['0', '1'], /no label is "2"/, { fake: 2 }],
    ['class', ['real', 'fake'], /no column "klass"/, { label: 'klass' }],
  ])('%s with %j is refused', async (header, rows, message, options = undefined) => {
    await expect(table(header, rows, options)).rejects.toThrow(message);
    if (header !== 'label')
      expect(fakesOf(await table(header, rows, { label: 'none' }))).toEqual([]);
  });

  test('the method comes from its column, or from a label that is not the genuine one', async () => {
    const methodOf = async (...given) => (await table(...given)).fakes.train[0].fake.method;
    expect(await methodOf('class,attack', ['bonafide,-', 'spoof,A07'])).toBe('A07');
    const options = { label: 'system', genuine: 'real' };
    expect(await methodOf('system', ['real', 'vits'], options)).toBe('vits');
  });

  test("they are found in JSON, in lhotse's cuts and in Kaldi's folders", async () => {
    const cut = (label, i) => ({
      ...{ start: 0, duration: 2, custom: { label } },
      supervisions: [{ id: `u${i}`, recording_id: 'r', start: 0, duration: 2, speaker: 's' }],
      recording: { id: 'r', sources: [{ type: 'file', channels: [0], source: `${i}.wav` }] },
    });
    const row = (kind, i) => ({ wav: `${i}.wav`, spk: 's', meta: { kind } });
    for (const [name, make] of Object.entries({ 'cuts.jsonl': cut, 'm.jsonl': row })) {
      const files = { [name]: lines(...['bonafide', 'spoof'].map(make)) };
      expect(fakesOf(await corpusOf(files, name))).toEqual(['1.wav']);
    }
    const numbered = { 'cuts.jsonl': lines(...[0, 1].map(cut)) };
    await expect(corpusOf(numbered, 'cuts.jsonl')).rejects.toThrow(/"label" \(0, 1\)/);
    const kaldi = { ...kaldiFolder('.', ['a1', 'a2']), utt2class: 'a1 bonafide\na2 spoof\n' };
    expect(fakesOf(await corpusOf(kaldi))).toEqual(['audio/a2.wav']);
  });

  test.each([
    { 'm.csv': 'path,speaker\nreal/1.wav,s\nspoof/1.wav,s' },
    { 'm.csv': 'path,speaker\nfake/1.wav,s' },
    { 'm.csv': 'path,speaker\n1.wav,s\n1_deepfake.wav,s' },
    { 'wav.scp': 'a real/1.wav\nb fake/1.wav', utt2spk: 'a s\nb s' },
  ])('paths that alone mark fakes are refused: %j', async (files) => {
    const [at] = Object.keys(files);
    await expect(corpusOf(files, at)).rejects.toThrow(/would count as genuine/);
    expect(fakesOf(await corpusOf(files, at, { layoutOptions: { label: 'none' } }))).toEqual([]);
  });

  test("the corpus's own folder may be called fake, and an earlier run still resumes", async () => {
    await corpusOf({ 'fake/m.csv': 'path,speaker\n1.wav,s' }, 'fake/m.csv');
    const root = tree({ 'm.csv': 'path,speaker\nfake/1.wav,s' });
    const stored = locateDataset({ dataset: path.join(root, 'm.csv') });
    const { stderr } = await withStderr(() => readDataset(relocateDataset({}, stored)));
    expect(stderr).toMatch(/would count as genuine/);
  });
});

describe('times', () => {
  test.each([
    ['onset,offset', '0.5,1.5'],
    ['offset,duration', '0.5,1'],
    ['Start (s),End (s)', '0.5,1.5'],
    ['start_ms,end_ms', '500,1500'],
    ['Begin Time [msec],Duration in seconds', '500,1'],
    ['segmentStart,segmentEnd', '0.5,1.5'],
    ['start_sample,end_sample', '8000,24000'],
    ['start,end', '500 ms,1.5s'],
    ['start,end', '00:00:00.500,"0:01,5"'],
    ['start_sample,start,end', '8000,0.5,1.5'],
    ['von,bis', '0.5,1.5', { start: 'von', end: 'bis' }],
    ['von (ms),bis (ms)', '500,1500', { start: 'von (ms)', end: 'bis (ms)' }],
    ['start_ms,end', '500,1500', { unit: 'milliseconds' }],
  ])('%s with %s is from 0.5 to 1.5 s', async (header, row, options = undefined) => {
    const [clip] = (await table(header, [row], options)).clips.train;
    expect(clip).toMatchObject({ startSeconds: 0.5, endSeconds: 1.5, line: 2 });
  });

  test.each([
    ['von,bis', '0.5,1.5', /"von" and "bis" seems to hold times/],
    ['from,to', '2,5', /"from" and "to"/],
    ['a,b', '500,1500', /"a" and "b"/],
    ['start,bis', '0.5,1.5', /"bis"/],
    ['start_frame,end_frame', '50,150', /"start_frame" and "end_frame"/],
    ['when', '0:01.5', /"when"/],
    ['part', '0.5-1.5', /"part"/],
    ['start,offset', '0.5,1.5', /both "start" and "offset"/],
    ['start_ms,end', '500,1500', /line 2: "end" has no unit/],
  ])('%s with %s is refused', async (header, row, message) => {
    await expect(table(header, [row])).rejects.toThrow(message);
    expect(
      (await table(header, [row], { start: 'none' })).clips.train[0].endSeconds,
    ).toBeUndefined();
  });

  test('a segment that reaches past its file is named with its line', async () => {
    const files = { 'wav.scp': 'r r.wav', segments: 'a r 0 5.2\nb r 1 900', utt2spk: 'a s\nb s' };
    const [a, b] = (await corpusOf(files)).clips.train;
    expect(segmentProblem(a, 5)).toBeUndefined();
    expect(segmentProblem(b, 5)).toMatch(/ends at 900 s, .* only 5.00 s \(.*segments, line 2\)/);
  });
});

test('ordinary columns are neither, and the use of each is told', async () => {
  const header = 'class,onset,offset,gender,age,year,snr,mos,take,style,age group,text';
  const row = (i, label) => `${label},0,2,f,3${i},2019,1.5,4.5,${i},natural,20-30,a fake smile`;
  const { columnUses } = await table(header, [row(1, 'real'), row(2, 'fake')]);
  expect(Object.fromEntries(columnUses.map(({ column, use }) => [column, use]))).toMatchObject({
    path: 'path',
    class: 'label',
    offset: 'end, in seconds',
    gender: 'kept to group results',
    text: 'not used',
  });
  const plain = await table(header.slice('class,onset,offset,'.length), [row(1, '').slice(5)]);
  expect([plain.paths(), plain.clips.train[0].endSeconds]).toEqual([['0.wav'], undefined]);
});

test("a run's data set is found in the new place of a project that was moved or copied", async () => {
  const [before, old, moved] = [process.cwd(), tree({ 'set/a': '' }), tree({ 'set/a': '' })];
  process.chdir(moved);
  try {
    const placeOf = (options, location) =>
      path.relative(
        '.',
        relocateDataset(options, { name: 'set', location, splitSeed: 0 }).location,
      );
    expect(placeOf({ dataset: 'set' }, `${old}/gone`)).toBe('set');
    expect(placeOf({ dataset: 'set' }, `${old}/set`)).toBe('set');
    expect((await withStderr(() => placeOf({}, `${old}/gone`))).result).toBe('set');
    expect(placeOf({}, `${old}/set`)).not.toBe('set');
  } finally {
    process.chdir(before);
  }
});
