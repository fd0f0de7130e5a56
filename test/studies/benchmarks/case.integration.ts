import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { writeWav } from '../../../src/host/audio/wav.js';
import { readResult } from '../../../src/studies/benchmarks/case/standings.js';
import { summarise } from '../../../src/studies/benchmarks/case/summary.js';
import { PROTOCOL_NAMES, PROTOCOLS } from '../../../src/corpus/generate/degrade/protocols.js';
import { benchmarkCase, InputError } from '../../../src/index.js';
import { readScoreFile } from '../../../src/evaluation/score-file.js';
import { fileWith, tempFolder, tree } from '../../support/files.js';
import { expectClose, range, tone } from '../../support/numbers.js';

/** The published EERs of WeSpeaker's ResNet34, in per cent. */
const WESPEAKER = {
  clean: 0.58,
  codec_gsm: 2.6,
  codec_ulaw: 1.49,
  codec_alaw: 1.22,
  codec_opus_6k: 4.45,
  codec_opus_12k: 1.04,
  codec_opus_24k: 0.58,
  codec_mp3_32k: 0.72,
  mic_webcam_budget: 0.59,
  mic_webcam_quality: 0.62,
  mic_headset_usb: 0.62,
  mic_laptop_internal: 0.6,
  mic_phone: 0.64,
  mic_smartphone_flagship: 0.57,
  mic_conference_ceiling: 0.52,
  noise_snr_25: 0.6,
  noise_snr_20: 0.7,
  noise_snr_15: 0.58,
  noise_snr_10: 0.77,
  noise_snr_5: 0.98,
  reverb: 5.88,
  playback_alaw_snr25_phone: 7.78,
  playback_gsm_snr20_webcam_budget: 10.06,
  playback_ulaw_snr15_laptop_internal: 7.88,
};
const PUBLISHED = Object.fromEntries(
  Object.entries(WESPEAKER).map(([name, eer]) => [`clean_${name}`, { eer: eer / 100 }]),
);

test("WeSpeaker's protocols add up to its published figures", () => {
  expect(Object.keys(PUBLISHED)).toEqual(PROTOCOL_NAMES);
  const summary = summarise(PUBLISHED);
  expect(summary.absolute_eer).toBeCloseTo(0.030137, 7);
  expect(summary.degradation_factor).toBeCloseTo(0.024337, 7);
  expect(summary.case_score_v1).toBeCloseTo(5.03033, 5);
  expectClose(
    Object.values(summary.category_breakdown),
    [0.0058, 0.0173, 0.0059, 0.0073, 0.0588, 0.0857],
    5e-5,
  );
});

test("a result in any of the benchmark's shapes is read, and a later version refused", () => {
  const stored = (more) =>
    fileWith(JSON.stringify({ model_name: 'm', protocol_results: PUBLISHED, ...more }));
  for (const shape of [
    { absolute_eer: 0.03 },
    { case_score: 5, case_score_v2: {} },
    { contributions: {}, config: {} },
  ])
    expect(readResult(stored(shape)).absolute_eer).toBeCloseTo(0.030137, 7);
  expect(() => readResult(stored({ version: 2 }))).toThrow('upgrade voxmetric');
  expect(() => readResult(stored({ protocol_results: {} }))).toThrow('clean_clean is missing');
});

const clipOf = (folder, speaker) => `voxceleb1_o/${folder}/id${speaker}/utt_0000.wav`;

/** Four speakers with one clip each. Each list has `trials` lines, half of them targets. */
function benchmarkFolder(names, trials = 8) {
  const dir = tempFolder();
  for (const { name, folder } of PROTOCOLS.filter(({ name }) => names.includes(name))) {
    for (const speaker of range(4))
      writeWav(path.join(dir, clipOf(folder, speaker)), tone(200, 16_000, 0.5));
    const lines = range(trials).map((i) => {
      const [label, speaker] = [i % 2, (i >> 1) % 4];
      return `${label} ${clipOf('clean', (speaker + 1 - label) % 4)} ${clipOf(folder, speaker)}\n`;
    });
    tree({ [`trials/${name}.txt`]: lines.join('') }, dir);
  }
  return dir;
}

/** It knows everyone, except that after playback it takes speaker 0 for speaker 1. */
const ORACLE = {
  name: '<i>oracle',
  embed({ path: file }) {
    const speaker = /playback.*id0/.test(file) ? 1 : Number(/id(\d).utt/.exec(file)[1]);
    return range(4).map((i) => 3 * Number(i === speaker));
  },
};

const PLAYBACK = 'clean_playback_alaw_snr25_phone';
const SOME = ['clean_clean', 'clean_reverb', PLAYBACK];
const run = (dir, more) => benchmarkCase({ dir, model: ORACLE, out: tempFolder(), ...more });

test.each(['result.json', 'report.html', 'scores/clean_clean.csv'])(
  "the user's own %s is not replaced, but an earlier run's is",
  async (name) => {
    const [dir, out] = [benchmarkFolder(['clean_clean'], 4), tempFolder()];
    for (let i = 0; i < 2; i++) await run(dir, { out });
    tree({ [name]: 'mine' }, out);
    await expect(run(dir, { out })).rejects.toThrow(`${name}: is not what this command writes`);
    expect(fs.readFileSync(path.join(out, name), 'utf8')).toBe('mine');
  },
);

test('a whole benchmark gives a submission, and a place on the leaderboard', async () => {
  const embedded = [];
  const embed = (recording) => embedded.push(recording.path) && ORACLE.embed(recording);
  const { file, report, ...result } = await run(benchmarkFolder(PROTOCOL_NAMES, 10_000), {
    model: { ...ORACLE, embed },
  });
  expect(embedded).toHaveLength(24 * 4);
  expect(result).toMatchObject({
    clean_eer: 0,
    case_score_v1: null,
    comparable: true,
    caveats: [],
  });
  expectClose([result.absolute_eer, result.degradation_factor], [0.25 / 6, 0.25 / 6], 1e-12);
  expect(result.protocol_results[PLAYBACK]).toMatchObject({
    eer: 0.25,
    min_dcf: 1,
    num_trials: 10_000,
    num_targets: 5_000,
  });
  expect(JSON.parse(fs.readFileSync(file, 'utf8'))).toEqual({ version: 1, ...result });
  const html = fs.readFileSync(report, 'utf8');
  expect(html).toMatch(/TitaNet-L.*oracle \(this run\).*pyannote/s);
  expect(html).not.toContain('<i>');
});

test('a part counts only its own categories, says so, and compares only with the same part', async () => {
  const dir = benchmarkFolder(SOME);
  const part = await run(dir, { protocols: ['playback'], name: 'earlier' });
  expect(part).toMatchObject({ absolute_eer: 0.125, comparable: false });
  expect(part.caveats.join()).toContain('22 of the 24 protocols were not run');
  expect(readScoreFile(path.join(path.dirname(part.file), `scores/${PLAYBACK}.csv`))).toHaveLength(
    8,
  );
  const { report } = await run(dir, { protocols: [PLAYBACK], compare: [part.file] });
  expect(fs.readFileSync(report, 'utf8')).toContain('<td>earlier</td>');
  await expect(run(dir, { compare: [part.file] })).rejects.toThrow('covers other protocols');
});

test('bad files are all listed, and left out only on request', async () => {
  const dir = benchmarkFolder(SOME);
  fs.rmSync(path.join(dir, clipOf('reverb', 0)));
  writeWav(path.join(dir, clipOf('reverb', 1)), new Float32Array(16_000));
  await expect(run(dir)).rejects.toThrow(/2 bad files:.*id0.*no such file.*id1.*silent/s);
  const { protocol_results: results, caveats } = await run(dir, { skipBadFiles: true });
  expect(results.clean_reverb).toMatchObject({ num_trials: 4, num_left_out: 4 });
  expect(caveats).toContain('4 trials were left out with their bad files.');
});

const manifest = (protocols) => ({ 'manifest.json': JSON.stringify({ protocols }) });
const WRONG_HASH = createHash('sha256').update('other').digest('hex');

test.each([
  [{ 'trials/clean_reverb.txt': '1 a b\n0 a\n' }, /clean_reverb.txt, line 2/],
  [{ 'trials/clean_reverb.txt': '1 a b\n' }, /both target and non-target/],
  [{ 'trials/notes.txt': '' }, /must be named like/],
  [manifest({ clean_codec_gsm: {} }), /has no list for clean_codec_gsm/],
  [manifest({ clean_reverb: { trials: 9 } }), /has 8 trials, but manifest.json says 9/],
  [{ 'checksums.sha256': `${WRONG_HASH}  ${clipOf('clean', 2)}` }, /do not match it: .*id2/],
])('a folder with %j is refused', async (files, message) => {
  const error = await run(tree(files, benchmarkFolder(SOME))).catch((thrown) => thrown);
  expect([error.constructor, error.message]).toEqual([InputError, expect.stringMatching(message)]);
});

test('so is one with no clean list, no lists, or packed audio', async () => {
  await expect(run(benchmarkFolder(['clean_reverb']))).rejects.toThrow('no list for clean_clean');
  await expect(run(tempFolder())).rejects.toThrow('has no trials/ folder');
  const packed = tree({
    'audio/a.tar.gz': '',
    'benchmark/trials/clean_clean.txt': '1 a b\n0 a c\n',
  });
  await expect(run(packed)).rejects.toThrow('unpack audio/*.tar.gz');
});

test.each([
  [() => [NaN, 1], /utt_0000.wav: its embedding holds NaN/],
  [({ path: file }) => (/id2/.test(file) ? [1] : [1, 1]), /has 1 values, not 2/],
  [() => Promise.reject(new Error('out of memory')), /utt_0000.wav: out of memory/],
  [undefined, /an object with an embed method/],
])("an embedder's failure is reported (%#)", async (embed, message) => {
  await expect(run(benchmarkFolder(SOME), { model: { embed } })).rejects.toThrow(message);
});
