import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { dot, rms } from '../../src/core/vectors.js';
import { isSynthetic, markAsSynthetic } from '../../src/corpus/synthetic-marker.js';
import { walkFiles } from '../../src/host/files.js';
import { degradeCorpus } from '../../src/index.js';
import { json, needsFfmpeg, smallCorpus, tempFolder, tree, voxmetric } from '../support/files.js';
import { expectClose, randomArray } from '../support/numbers.js';

const dataset = smallCorpus({ train: 2, valid: 2, test: 3 }, 2, 1.5);
const linesOf = (file) =>
  fs
    .readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
const contentOf = (folder) =>
  walkFiles(folder).map((file) => [path.relative(folder, file), fs.readFileSync(file, 'base64')]);

function folderWith(samples) {
  const folder = tempFolder();
  writeWav(path.join(folder, 'a.wav'), samples);
  return folder;
}

test('all 24 protocols are made, and benchmark case runs them', async (context) => {
  needsFfmpeg(context);
  const out = tempFolder();
  const made = json(['corpus', 'degrade', '--dataset', dataset, '--out', out]);
  expect(made).toMatchObject({ clips: 6, speakers: 3, targets: 6, comparable: false });
  const [[, , first], ...rest] = linesOf(path.join(out, 'trials/clean_clean.txt'));
  expect(rest.filter(([, enrolment, tested]) => enrolment === tested)).toEqual([]);
  const versions = [];
  for (const name of made.protocols) {
    const [[, enrolment, tested]] = linesOf(path.join(out, `trials/${name}.txt`));
    const folder = name.slice('clean_'.length).replace('_', '/');
    expect([enrolment.split('/')[1], tested]).toEqual(['clean', first.replace('clean', folder)]);
    versions.push(await decodeAudio(path.join(out, tested)));
  }
  expect(new Set(versions.map(({ length }) => length)).size).toBe(1);
  expect(new Set(versions.map(String)).size).toBe(24);

  const result = json(['benchmark', 'case', '--dir', out, '--model', 'starter', '--threads', 1]);
  expect(Object.keys(result.protocol_results)).toEqual(made.protocols);
  expect(result).toMatchObject({ model_name: 'starter', comparable: false });
  expect(fs.readFileSync(result.report, 'utf8')).toContain('not comparable with the leaderboard');
});

test("the user's noise is added at each SNR, and the room delays nothing", async () => {
  const out = tempFolder();
  const rooms = folderWith(new Float32Array(2_000).with(500, 0.5).with(900, 0.25));
  const noise = folderWith(randomArray([40_000], 0, [-0.1, 0.1]).data);
  await degradeCorpus({
    dataset,
    out,
    rooms,
    noise,
    protocols: ['noise', 'reverb'],
    maxSeconds: 1,
  });
  const read = (folder) => decodeAudio(walkFiles(path.join(out, 'test', folder))[0]);
  const clean = await read('clean');
  expect(clean).toHaveLength(16_000);
  for (const snr of [5, 10, 15, 20, 25]) {
    const noisy = await read(`noise/snr_${snr}`);
    const gain = dot(noisy, clean) / dot(clean, clean);
    const added = noisy.map((x, i) => x / gain - clean[i]);
    expect(20 * Math.log10(rms(clean) / rms(added))).toBeCloseTo(snr, 0);
  }
  const echoed = clean.map((x, i) => x + 0.5 * (clean[i - 400] ?? 0));
  const gain = rms(clean) / rms(echoed);
  expectClose(
    await read('reverb'),
    echoed.map((x) => x * gain),
    1e-4,
  );
});

test('what is degraded from a synthetic sample is marked as one', async () => {
  const [sample, out] = [smallCorpus({ train: 2, valid: 2, test: 3 }, 2), tempFolder()];
  markAsSynthetic(sample);
  await degradeCorpus({ dataset: sample, protocols: ['clean_clean'], out });
  expect(isSynthetic(out)).toBe(true);
  expect(json(['benchmark', 'case', '--dir', out]).warnings.map(({ code }) => code)).toContain(
    'synthetic-data',
  );
});

test('the seed decides every byte, a broken run resumes, and other files are left alone', async () => {
  const options = { dataset, protocols: ['clean_playback_alaw_snr25_phone'], trials: 10 };
  const [a, b, c] = [tempFolder(), tempFolder(), tempFolder()];
  expect(await degradeCorpus({ ...options, out: a })).toMatchObject({ targets: 5, nontargets: 5 });
  await degradeCorpus({ ...options, out: b });
  for (const lost of [walkFiles(b).findLast((file) => file.endsWith('.wav')), `${b}/manifest.json`])
    fs.rmSync(lost);
  expect(voxmetric(['benchmark', 'case', '--dir', b]).stderr).toContain('not finished');
  await degradeCorpus({ ...options, out: b });
  expect(contentOf(b)).toEqual(contentOf(a));
  await degradeCorpus({ ...options, out: c, seed: 1 });
  const played = (folder) => contentOf(path.join(folder, 'test/playback'))[0][1];
  expect(played(c) === played(a)).toBe(false);
  for (const out of [c, tree({ 'mine.txt': '' })])
    await expect(degradeCorpus({ ...options, out })).rejects.toThrow('choose another --out');
});

test('a missing ffmpeg or an unknown protocol stops it before anything is written', async () => {
  const out = tempFolder();
  const args = ['corpus', 'degrade', '--dataset', dataset, '--out', out];
  const { status, stderr } = voxmetric(args, out, { PATH: out });
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(/ffmpeg is not on the PATH.*--protocols/),
  ]);
  await expect(degradeCorpus({ dataset, out, protocols: ['gsm'] })).rejects.toThrow(
    /choose from.*clean_codec_gsm/,
  );
  expect(fs.readdirSync(out)).toEqual([]);
});
