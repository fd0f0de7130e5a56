import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { leakingSpeakers, methodsOf, speakersOf, SPLITS } from '../../src/corpus/manifest.js';
import { limitManifest } from '../../src/corpus/splits.js';
import { splitTrials } from '../../src/evaluation/trials.js';
import { DATA, needsData, tree, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const read = (dataset, dataRoot = undefined, splitSeed = 0) =>
  readDataset(locateDataset({ dataset, dataRoot, splitSeed }));
const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));
const speakers = ({ clips }) => SPLITS.map((split) => speakersOf(clips[split]));
const plain = (count) =>
  tree(empty(...range(count).flatMap((s) => range(2 + (s % 3)).map((n) => `s${s}/${n}.wav`))));

test.each(['LibriSpeech', 'LibriTTS'])(
  '%s: any train, dev and test folder, without transcripts',
  (name) => {
    const files = [
      'train-clean-100/1/10/a.flac',
      'train-clean-100/1/10/1-10.trans.txt',
      'train-x/2/20/b.wav',
      'dev-other/3/30/c.flac',
      'test-clean/4/40/d.flac',
      'SPEAKERS.TXT',
    ];
    // The data root's own name must not decide a split.
    const manifest = read(
      `${name}.genuine`,
      path.join(tree(empty(...files.map((file) => `test-train/${name}/${file}`))), 'test-train'),
    );
    expect(speakers(manifest)).toEqual([['1', '2'], ['3'], ['4']]);
    expect(manifest.clips.train.map(({ session }) => session)).toEqual(['10', '20']);
  },
);

test('VoxCeleb 1 and 2 together: dev is for training, and validation is held out of it', () => {
  const files = range(6).flatMap((s) => [
    `VoxCeleb1/dev/wav/id1000${s}/v/1.wav`,
    `VoxCeleb1/dev/wav/id1000${s}/w/1.wav`,
  ]);
  const root = tree(
    empty(
      ...files,
      'VoxCeleb2/dev/aac/id00001/v/1.m4a',
      'VoxCeleb2/test/aac/id00002/v/1.m4a',
      'LibriSpeech/train-a/1/1/a.flac',
    ),
  );
  const manifest = read('VoxCeleb.genuine', root);
  expect(speakers(manifest).map(({ length }) => length)).toEqual([5, 2, 1]);
  expect(manifest.clips.test[0]).toMatchObject({
    speaker: 'id00002',
    session: 'v',
    utterance: 'id00002_v_1',
  });
});

test("VoxCeleb in one folder: the trial list's speakers are the test split", () => {
  const list = '1 id10001/v/1.wav id10001/w/1.wav\n0 id10001/v/1.wav id10002/v/1.wav\n';
  const manifest = read(
    tree({
      ...empty(
        'wav/id10001/v/1.wav',
        'wav/id10001/w/1.wav',
        'wav/id10002/v/1.wav',
        'wav/id10003/v/1.wav',
      ),
      'veri_test.txt': list,
    }),
  );
  expect(speakers(manifest)).toEqual([['id10003'], [], ['id10001', 'id10002']]);
  expect(
    splitTrials(manifest, manifest, 'test').map(({ label, question }) => [
      label,
      question.utterance,
    ]),
  ).toEqual([
    ['target', 'id10001_w_1'],
    ['nontarget', 'id10002_v_1'],
  ]);
});

describe('Kaldi', () => {
  const files = {
    'wav.scp': 'r1 audio\\my file.wav\r\nr2 flac -c -d -s b.flac |\r\n',
    utt2spk: 'u1 ann\nu2 bo\n',
    segments: 'u1 r1 0,5 2\nu2 r2 0 -1\n',
  };

  test('segments', () => {
    const folder = tree(files);
    expect(read(folder).clips.train).toMatchObject([
      {
        path: path.join(folder, 'audio/my file.wav'),
        speaker: 'ann',
        startSeconds: 0.5,
        endSeconds: 2,
      },
      { path: path.join(folder, 'b.flac'), speaker: 'bo', endSeconds: undefined },
    ]);
  });

  test('a folder for each split', () => {
    const folder = tree({
      'train/wav.scp': 'a a.wav',
      'train/utt2spk': 'a x',
      'test/wav.scp': 'b b.wav',
      'test/utt2spk': 'b y',
    });
    expect(speakers(read(folder))).toEqual([['x'], [], ['y']]);
  });

  test.each([
    [{ 'wav.scp': 'r1 sox a.wav -t wav - speed 0.9 |' }, /line 1: is a command/],
    [{ utt2spk: 'u1 ann\n' }, /no speaker for "u2"/],
    [{ utt2spk: 'u1 ann\nu3 bo\n' }, /line 2: "u3" is not in segments/],
    [{ segments: 'u1 r1 3 2\nu2 r2 0 1' }, /must start at 0 or later and end after that/],
  ])('%j is refused', (change, message) => {
    expect(() => read(tree({ ...files, ...change }))).toThrow(message);
  });
});

describe('a CSV manifest', () => {
  const manifest = (text) => read(path.join(tree({ 'm.csv': text }), 'm.csv'));

  test('gives splits, fakes and methods, and its leaks are found', () => {
    const found = manifest(
      'Path;Speaker;Split;Label;Method\na\\1.wav;x;train;genuine;\n2.wav;x;train;fake;tts\n3.wav;x;dev;bonafide;\n',
    );
    expect(found.clips.train[0].path).toMatch(/a\/1\.wav$/);
    expect(found.fakes.train).toMatchObject([{ speaker: 'x', fake: { method: 'tts' } }]);
    expect(leakingSpeakers(found)).toEqual([{ speaker: 'x', splits: ['train', 'valid'] }]);
  });

  test.each([
    ['path,speaker,split\na,x,holdout', /line 2: the split "holdout"/],
    ['path,speaker,label\na,x,spof', /line 2: the label "spof"/],
    ['path,speaker,method\na,x,tts', /line 2: has the method "tts" but no label/],
    ['path,speaker\na,x\na,y', /listed twice/],
  ])('%j is refused', (text, message) => {
    expect(() => manifest(text)).toThrow(message);
  });
});

test('a folder for each speaker is split by speaker, by the seed', () => {
  const folder = plain(30);
  const [a, again, other] = [0, 0, 1].map((seed) => read(folder, undefined, seed));
  expect(speakers(a).map(({ length }) => length)).toEqual([24, 3, 3]);
  expect(leakingSpeakers(a)).toEqual([]);
  expect(speakers(again)).toEqual(speakers(a));
  expect(speakers(other)).not.toEqual(speakers(a));
});

test('limits keep the speakers with most clips, and downsampling leaves enough for trials', () => {
  const manifest = read(plain(30));
  const { clips } = limitManifest(manifest, {
    train: { downsample: 4, maxAudios: 3 },
    valid: { downsample: 100 },
    test: { maxSpeakers: 1 },
  });
  expect(speakers({ clips }).map(({ length }) => length)).toEqual([6, 2, 1]);
  expect(clips.train).toHaveLength(18);
});

test('a factor that leaves few speakers is warned of, and fakes may count towards the most clips', async () => {
  const manifest = read(plain(30));
  const { stderr } = await withStderr(() => limitManifest(manifest, { train: { downsample: 50 } }));
  expect(stderr).toMatch(/--downsample-train 50 is a factor, and leaves only 2 of 24 speakers/);
  const { speaker } = manifest.clips.train.find((clip) => Number(clip.speaker.slice(1)) % 3 === 0);
  manifest.fakes.train = range(9).map((i) => ({ path: `${i}`, speaker, fake: {} }));
  const kept = (countsFakes) =>
    speakers(limitManifest(manifest, { train: { maxSpeakers: 1, countsFakes } }))[0];
  expect(kept(true)).toEqual([speaker]);
  expect(kept(false)).not.toEqual([speaker]);
});

test('an unknown name lists the known ones, and a missing corpus says where it was looked for', () => {
  expect(() => read('Libri.genuine')).toThrow(/LibriSpeech\.genuine.*BSI\.deepfake/);
  expect(() => read('BSI.deepfake', '/nowhere')).toThrow(/\/nowhere\/BSI: no such folder/);
  expect(() => read(`${plain(3)}.deepfake`)).toThrow(/holds no fakes/);
});

describe('BSI', () => {
  const files = {
    'BSI-Dataset/Genuine_libritts/labels_BSI_test_genuine.txt':
      '/x/7/7_1_a.wav,t,bonafide\nx/7/7_2_b.wav,t,bonafide\nx/8/8_1_c.wav,t,bonafide\n',
    'BSI-Dataset/TTS_libritts/Glow/labels-BSI-test===TTS===Glow===NoVocoder.txt':
      'own/7/7_3_d.wav,t,bonafide\nwavs/NoVocoder/7/7_2_b.v2.wav,t,spoof\n',
    'BSI-Dataset/VC_libritts/Free/labels-BSI-test===VC===Free===hifi.txt':
      'wavs/hifi/8__7/8_1_c.wav,t,spoof\n',
    'BSI-Dataset/Vocoder_libritts/labels-BSI-test===Vocoder===hifi===hifi.txt':
      'hifi/7/7_2_b.wav,t,spoof\n',
    'BSI-Dataset/Vocoder_libritts/labels-BSI-valid===Vocoder===hifi===hifi.txt': '',
    'BSI-Dataset/TTS_VCTK/X/labels-BSI-test===TTS===X===Y.txt': 'wavs/Y/9/z.wav,t,spoof\n',
  };
  const header = 'utterance,method_name,utterance_to_check,method_name_to_check,is_same_speaker\n';

  test('speakers, methods and vocoders come from names, and a genuine line relabels nothing', () => {
    const { clips, fakes } = read('BSI.deepfake', tree(files));
    expect(clips.test.map(({ speaker, session }) => speaker + session)).toEqual([
      '71',
      '72',
      '81',
      '73',
    ]);
    expect(fakes.test.map(({ speaker, fake }) => [speaker, fake])).toEqual([
      ['7', { method: 'Glow', vocoder: 'Glow', isVocoded: false }],
      ['7', { method: 'Free', vocoder: 'hifi', isVocoded: false }],
      ['7', { method: 'hifi', vocoder: 'hifi', isVocoded: true }],
    ]);
    expect(read('BSI.genuine', tree(files)).fakes.test).toEqual([]);
  });

  test('in its trial file 0 is a fake, which is never mistaken for its genuine namesake', async () => {
    const rows =
      '7_1_a,bonafide,7_2_b,bonafide,1\n7_1_a,bonafide,7_2_b,Glow,0\n7_1_a,bonafide,7_2_b,Unknown,0\n7_1_a,bonafide,7_2_b,Free,0\n';
    const manifest = read(
      'BSI.deepfake',
      tree({ ...files, 'validation_sets/BSI/test.csv': header + rows }),
    );
    const { result, stderr } = await withStderr(() => splitTrials(manifest, manifest, 'test'));
    const listed = result.filter(({ label }) => label !== 'nontarget');
    expect(listed.map(({ label, question }) => [label, question.fake?.method])).toEqual([
      ['target', undefined],
      ['spoof', 'Glow'],
      ['spoof', 'hifi'],
    ]);
    expect(result.length).toBeGreaterThan(listed.length);
    expect(stderr).toMatch(/1 trials name a fake that its method never made.*line 5/);
  });

  test.each([
    ['x/7/a.wav,t,bonafide\nbroken\n', /line 2: the label is missing/],
    ['x/7/a.wav,t,spooof\n', /line 1: the label "spooof"/],
  ])('the labels %j are refused', (text, message) => {
    expect(() =>
      read(
        'BSI.deepfake',
        tree({ ...files, 'BSI-Dataset/Genuine_libritts/labels_BSI_test_genuine.txt': text }),
      ),
    ).toThrow(message);
  });
});

test('ASVspoof 5 protocols', () => {
  const root = tree({
    'ASVspoof5/ASVspoof5.train.tsv':
      'T_1 T_01 F - - - AC3 A05 spoof -\nT_1 T_02 F - - - - bonafide bonafide -\n',
    'ASVspoof5/ASVspoof5.dev.track_1.tsv': 'D_1 D_01 M - - - - bonafide bonafide -\n',
    ...empty('ASVspoof5/flac_T/T_01.flac', 'ASVspoof5/flac_D/D_01.flac'),
  });
  const { clips, fakes } = read('ASVspoof5.deepfake', root);
  expect(fakes.train).toMatchObject([
    {
      path: path.join(root, 'ASVspoof5/flac_T/T_01.flac'),
      speaker: 'T_1',
      fake: { method: 'A05' },
    },
  ]);
  expect(speakers({ clips })).toEqual([['T_1'], ['D_1'], []]);
});

test('real LibriSpeech and ASVspoof 2019', (context) => {
  needsData(context);
  const libri = read('LibriSpeech.genuine', DATA);
  expect(SPLITS.map((split) => libri.clips[split].length)).toEqual([2230, 128, 349]);
  expect(splitTrials(libri, libri, 'test')).toHaveLength(7777);
  const { clips, fakes } = read('ASVspoof2019.deepfake', DATA);
  expect([clips.train.length, fakes.train.length, methodsOf(fakes.train)]).toEqual([
    40,
    34,
    ['A01'],
  ]);
});
