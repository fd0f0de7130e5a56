import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { argumentsOf, readLines } from '../../src/experiments/lines.js';
import { shellQuote, splitWords, withoutComment } from '../../src/formats/text/words.js';
import { fileWith, json, REPO, tree, voxmetric, withStderr } from '../support/files.js';

const planOf = (text, files = {}) =>
  json(['experiments', '--dry-run'], tree({ 'experiments.txt': text, ...files })).runs;

test('any words survive quoting, with a comment after them', () => {
  const property = fc.property(
    fc.array(fc.string({ unit: fc.constantFrom(...'a #\'"\\$é-') })),
    (words) => {
      expect(
        splitWords(withoutComment(`${words.map(shellQuote).join(' ')} # it's "a comment`)),
      ).toEqual(words);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('any line gives arguments or an InputError', () => {
  const unit = fc.constantFrom(...' "\'#\\-', 'python', 'npx', 'TrainModel.py', 'train', '&&');
  const property = fc.property(fc.string({ unit }), (text) => {
    try {
      expect(argumentsOf(text)).toBeInstanceOf(Array);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a file reads the same from Windows and from a word processor', () => {
  const text =
    '\ufeff# A title\r\n\r\ntrain –dataset “my data” \\\r\n  --seed 2 # why\r\nanalytics --model C:\\runs\\\r\n';
  expect(
    readLines(fileWith(Buffer.from(text, 'utf16le'))).map(({ line, text }) => [
      line,
      argumentsOf(text),
    ]),
  ).toEqual([
    [3, ['train', '--dataset', 'my data', '--seed', '2']],
    [5, ['analytics', '--model', 'C:/runs/']],
  ]);
});

test("the Python system's lines are ordered, and joined to the runs that they mean", () => {
  const runs =
    planOf(`python source/Analytics.py --frontend mfcc --dataset BSI.deepfake --no-valid_set --batch_size 8
python source/Inference.py --frontend mfcc --dataset LibriSpeech.genuine --reference_audio a.wav --audio_in_question b.wav
python source/TrainModel.py --frontend mfcc --dataset LibriSpeech.genuine --batch_size 8 --epochs 2 --margin 0.2 --amsgrad False
python3 -u source/TrainModel.py --frontend mfcc --dataset BSI.deepfake --triplet_mining hard.same_audio --model_path models/MFCC_ECAPA-TDNN_Random-Triplet-Mining_LibriSpeech-Genuine_best_model_state.pth`);
  const [first, second] = runs;
  expect(runs.map(({ line, wave, needs }) => [line, wave, needs])).toEqual([
    [3, 0, []],
    [4, 1, [first.id]],
    [2, 2, [first.id]],
    [1, 3, [second.id]],
  ]);
  expect(first.command).toContain('--triplet-mining random');
  expect(second.command).toContain(`--init ${/--out (\S+)/.exec(first.command)[1]} `);
});

test("the Python system's flags mean what they meant there", async () => {
  const line = (text) => argumentsOf(`python source/${text}`).join(' ');
  expect(line('Analytics.py --downsample_test 50 --downsample_valid=7 --downsample_train 0')).toBe(
    'analytics --max-speakers-test 50 --max-speakers-valid 7 --downsample_train 0',
  );
  expect(argumentsOf('analytics --downsample_test 50')).toContain('--downsample_test');
  const { result, stderr } = await withStderr(() => line('Inference.py --threshold 50 --mfccs 13'));
  expect([result, stderr]).toEqual(['infer --mfccs 13', expect.stringMatching(/is a distance/)]);

  const wavlm = '--frontend wavlm_base --dataset LibriSpeech.genuine';
  const [joint, frozen, tuned, ...analysed] = planOf(`python TrainModel.py ${wavlm} --frozen 0
python TrainModel.py ${wavlm} --downsample_train 5
python TrainModel.py --frontend wavlm_base --dataset BSI.deepfake --model_path m/WavLM-Base-joint_ECAPA-TDNN_Random-Triplet-Mining_LibriSpeech-Genuine_best_model_state.pth
python Analytics.py ${wavlm}`);
  expect(tuned.needs).toEqual([joint.id]);
  expect(analysed.map(({ needs }) => needs)).toEqual([[frozen.id]]);
});

test('a sweep tries every combination that its line leaves open, and other lines keep their ids', () => {
  const files = {
    'r.yaml':
      'extends: triplet-hard\nsweep:\n  margin: [0.1, 0.2]\n  learning_rate: [0.01, 0.001]\n  seed: [1, 2]',
  };
  const line = 'train --recipe r.yaml --dataset x --seed 7';
  const runs = planOf(line, files);
  expect(runs.map(({ command }) => /--seed .*(?= --out)/.exec(command)[0])).toEqual(
    [0.1, 0.2].flatMap((margin) =>
      [0.01, 0.001].map((rate) => `--seed 7 --margin ${margin} --learning-rate ${rate}`),
    ),
  );
  expect(
    planOf(`train --dataset y\n${line}`, files)
      .slice(1)
      .map(({ id }) => id),
  ).toEqual(runs.map(({ id }) => id));
  expect(voxmetric(splitWords(line), tree(files))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('sweeps --margin, --learning-rate'),
  });
});

test('every bad line is reported before anything starts', () => {
  const bad = [
    ['train --dataset x --speed 2', /unknown option '--speed'/],
    ['train --dataset "x', /never closed/],
    ['train --dataset x --recipe nope', /neither a file/],
    ['train --dataset x.genuine --triplet-mining every-fake', /does not apply/],
    ['train --dataset x --channels 100', /multiple of 8/],
    ['infer --reference a.wav', /--question is required/],
    ['analytics > log.txt', /no shell/],
    ['rm -r data', /cannot be an experiment/],
    ['train --dataset y --out same', /several runs would write/],
  ];
  const cwd = tree({
    'experiments.txt': ['train --dataset x --out same', ...bad.map(([line]) => line)].join('\n'),
  });
  const { status, stderr } = voxmetric(['experiments'], cwd);
  expect(status).toBe(2);
  for (const [i, [, message]] of bad.entries())
    expect(stderr.split('\n').find((text) => text.includes(`line ${i + 2}:`))).toMatch(message);
  expect(stderr).not.toMatch(/line 1:/);
});

test.each([
  ['experiments.txt', 4],
  ['experiments-study.txt', 84],
])('%s plans %i models, and evaluates each', (name, models) => {
  const { runs } = json(['experiments', '--dry-run', '--file', path.join(REPO, name)]);
  for (const kind of ['train', 'analytics'])
    expect(runs.filter(({ id }) => id.startsWith(kind))).toHaveLength(models);
});
