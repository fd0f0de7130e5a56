import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { anonymizerFromFolder } from '../../../src/studies/benchmarks/anonymization/anonymizer.js';
import { benchmarkAnonymization } from '../../../src/studies/benchmarks/anonymization/benchmark.js';
import { readCsv } from '../../../src/formats/text/csv.js';
import { walkFiles } from '../../../src/host/files.js';
import { eerOf } from '../../../src/scoring/metrics.js';
import { loadModel } from '../../../src/node/load-model.js';
import { json, smallCorpus, tempFolder, tree, withStderr } from '../../support/files.js';

let corpus, dir;
beforeAll(() => {
  corpus = smallCorpus({ train: 2, valid: 0, test: 6 }, 3, 0.6);
  dir = path.join(corpus, 'test');
});

const run = (options) =>
  benchmarkAnonymization({
    dir,
    model: 'starter',
    examples: 0,
    threads: 1,
    out: tempFolder(),
    ...options,
  });

test('the command writes runs of disjoint test speakers, whose scores give its rates', async () => {
  const flags = ['--dir', corpus, '--examples', 0, '--threads', 1];
  const { runs, folder, eer } = json(['benchmark', 'anonymization', ...flags]);
  const read = (name, file) => fs.readFileSync(path.join(folder, name, file), 'utf8');
  expect(runs.map(({ name }) => JSON.parse(read(name, 'run_config.json')).speakers)).toEqual([
    ['test01', 'test02', 'test03'],
    ['test04', 'test05', 'test06'],
  ]);
  expect(eer.anonymized).toBeCloseTo((runs[0].anonymized.eer + runs[1].anonymized.eer) / 2);
  expect(read('run2', 'run.log')).toMatch(/^\[run2\] test anonymised: EER \d+\.\d\d% at/m);

  const { rows } = readCsv(path.join(folder, 'run1/scores.csv'));
  expect(read('run1', 'pairs.txt').trim().split('\n')).toEqual([
    'enroll_path\ttest_path\tlabel\tanonymized',
    ...rows.flatMap((r) => [0, 1].map((i) => [r.enroll_path, r.test_path, r.label, i].join('\t'))),
  ]);
  for (const condition of ['original', 'anonymized', 'bothAnonymized']) {
    const [nontargets, targets] = ['0', '1'].map((wanted) =>
      Float64Array.from(
        rows.filter(({ label }) => label === wanted),
        (row) => row[condition],
      ),
    );
    expect(eerOf({ targets, nontargets })).toBeCloseTo(runs[0][condition].eer, 10);
  }
  const pair = [rows[0].enroll_path, rows[0].test_path].map((name) => path.join(corpus, name));
  const { score } = await (await loadModel('mini')).verify(...pair);
  expect(Number(rows[0].original)).toBeCloseTo(score, 3);
  expect(Number(rows[0].anonymized)).not.toBeCloseTo(score, 3);
});

test('own audio that turns every speaker into another fools only the ignorant attacker', async () => {
  const files = walkFiles(dir);
  const anonymized = tree(
    Object.fromEntries(
      files.map((file, i) => [
        `${path.parse(file).name}.wave`,
        fs.readFileSync(files[(i + 3) % files.length]),
      ]),
    ),
  );
  const { eer, folder } = await run({ anonymized, runs: 1, examples: 1, steps: 2 });
  expect(eer.bothAnonymized).toBeCloseTo(eer.original, 10);
  expect(eer.anonymized).toBeGreaterThan(eer.original + 0.1);
  const maps = fs.readdirSync(path.join(folder, 'run1/ig_explanations'));
  expect(maps).toHaveLength(16);
  expect(maps).toEqual(expect.arrayContaining(['same_orig_1.png', 'diff_anon_1.attr.npy']));

  fs.writeFileSync(path.join(anonymized, 'test01-1.wave'), 'broken');
  await expect(run({ anonymized })).rejects.toThrow(/1 bad file.*test01-1.wave/s);
  const { result, stderr } = await withStderr(() => run({ anonymized, skipBadFiles: true }));
  expect(stderr).toMatch(/leaving out 1 bad file/);
  expect(result.runs.map(({ targets }) => targets)).toEqual([7, 9]);
});

test('files of one name are told apart by their folders, and never shared', () => {
  const clips = ['a/x/1.wav', 'b/x/1.wav'].map((name) => ({ path: `/corpus/${name}` }));
  const folder = tree({ 'b/x/1.flac': '', 'a/x/1.flac': '' });
  expect(clips.map(anonymizerFromFolder(folder, clips).anonymizedSource)).toEqual(
    ['a', 'b'].map((name) => ({ path: path.join(folder, name, 'x/1.flac') })),
  );
  expect(() => anonymizerFromFolder(tree({ 'a/x/1.flac': '' }), clips)).toThrow(/shares one with/);
  expect(() => anonymizerFromFolder(tree({ '1.flac': '', '1.mp3': '' }), clips)).toThrow(
    /2 would fit/,
  );
  expect(() => anonymizerFromFolder(tree({ '2.flac': '' }), clips)).toThrow(/1.wav \(none\)/);
});

test('bad settings are refused', async () => {
  for (const [options, message] of [
    [{ runs: 4 }, /each of 4 runs needs two speakers/],
    [{ semitones: 30 }, /between -24 and 24/],
    [{ semitones: 2, anonymized: dir }, /does not apply/],
    [{ anonymized: dir }, /only the original/],
    [{ maxAudios: 1 }, /at least 2/],
    [{ dir: 'nowhere' }, /nowhere: no such folder/],
    [{ out: tree({ earlier: '' }) }, /not an empty folder/],
  ])
    await expect(run(options)).rejects.toThrow(message);
});
