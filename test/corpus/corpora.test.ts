// The published corpora, in folders shaped as their archives unpack.
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { trialsFromFile } from '../../src/corpus/trials/listed-trials.js';
import { corpusOf, described, empty } from '../support/corpora.js';

const ASV = 'LA/ASVspoof2019_LA_asv_protocols/ASVspoof2019.LA.asv.eval';
const LA = {
  'LA/ASVspoof2019_LA_cm_protocols/ASVspoof2019.LA.cm.eval.trl.txt':
    'S1 E_1 - - bonafide\nS2 E_2 - - bonafide\nS1 E_3 - A07 spoof\n',
  [`${ASV}.gi.trl.txt`]: 'S1 E_1 bonafide target\nS1 E_2 bonafide nontarget\nS1 E_3 A07 spoof\n',
  [`${ASV}.male.trl.txt`]: 'S1 E_1 bonafide target\n',
  [`${ASV}.male.trn.txt`]: 'S1 E_A1,E_A2\n',
  ...empty(['1', '2', '3', '4', 'A1', 'A2'].map((n) => `LA/ASVspoof2019_LA_eval/flac/E_${n}.flac`)),
};
const ENROLLED = ['E_A1+E_A2 E_1 target', 'E_A1+E_A2 E_2 nontarget', 'E_A1+E_A2 E_3 spoof'];

describe('ASVspoof', () => {
  test('2019 has its own trials and enrolment, and says what no protocol lists', async () => {
    const corpus = await corpusOf(LA);
    expect(corpus.trials()).toEqual(ENROLLED);
    expect(corpus.left).toEqual(['LA/ASVspoof2019_LA_eval/flac/E_4.flac']);
    const list = path.join(corpus.root, `${ASV}.gi.trl.txt`);
    expect(described(trialsFromFile(list, path.dirname(list)))).toEqual(ENROLLED);
    expect((await corpusOf(LA, 'LA/ASVspoof2019_LA_eval')).trials()).toEqual(ENROLLED);
    expect((await corpusOf(LA, 'LA.genuine')).trials()).toEqual(ENROLLED.slice(0, 2));
  });

  test('5 has its test audio in flac_E_eval, and its trials in track 2', async () => {
    const stem = 'ASVspoof5_protocols/ASVspoof5.eval';
    const corpus = await corpusOf({
      [`${stem}.track_1.tsv`]:
        'S1 E_1 F C01 1 - - bonafide bonafide -\nS2 E_2 F - 0 - - bonafide bonafide -\nS1 E_3 F - 0 - AC1 A17 spoof -\n',
      [`${stem}.track_2.trial.tsv`]:
        'S1 E_1 F bonafide target\nS1 E_2 F bonafide nontarget\nS1 E_3 F A17 spoof\n',
      [`${stem}.track_2.enroll.tsv`]: 'S1 E_A1,E_A2\n',
      'ASVspoof5_protocols/ASVspoof5.train.tsv': 'T1 T_1 F - - - - bonafide bonafide -\n',
      'flac_E_eval/E_1.flac': '',
    });
    expect(corpus.trials()).toEqual(ENROLLED);
    expect(corpus.clips.test[0].columns).toEqual({ gender: 'F', codec: 'C01' });
    expect(corpus.left).toEqual(['ASVspoof5_protocols/ASVspoof5.train.tsv']);
  });

  const keys = (rows, end = '') => rows.map((row) => `${row}${end}\n`).join('');
  const CM = [
    'S1 E_1 alaw ita_tx bonafide bonafide notrim eval',
    'S2 E_2 alaw ita_tx bonafide bonafide notrim eval',
    'S1 E_3 alaw ita_tx A07 spoof notrim eval',
    'S3 E_4 alaw ita_tx bonafide bonafide notrim progress',
  ];
  const audio = (track) =>
    empty([1, 2, 3, 4].map((n) => `ASVspoof2021_${track}_eval/flac/E_${n}.flac`));

  test.each([
    ['LA', 'ASVspoof2021_LA_eval/keys', '', 'ASVspoof2021_LA_eval'],
    ['LA', 'keys', '', 'ASVspoof2021_LA_eval'],
    ['DF', 'DF-keys-full/keys', ' unknown - - - -', '.'],
  ])('2021 %s takes speakers and fakes from %s', async (track, folder, end, at) => {
    const files = { ...audio(track), [`${folder}/${track}/CM/trial_metadata.txt`]: keys(CM, end) };
    const corpus = await corpusOf(files, at);
    expect(corpus.speakers).toEqual(['', '', 'S1 S2']);
    expect(corpus.fakes.test).toMatchObject([{ speaker: 'S1', fake: { method: 'A07' } }]);
    expect(corpus.stderr).toMatch(/E_4.flac: it is not in the keys' subset "eval"/);
    const all = await corpusOf(files, at, { layoutOptions: { subset: 'all' } });
    expect(all.speakers[2]).toBe('S1 S2 S3');
  });

  test('2021 needs its keys, and enrols with the recordings of 2019', async () => {
    await expect(corpusOf(audio('LA'))).rejects.toThrow(/keys\/LA\/CM\/trial_metadata.txt/);
    const trials = ['E_1 bonafide target', 'E_2 bonafide nontarget', 'E_3 A07 spoof'].map(
      (row) => `S1-alaw-ita_tx ${row.replace(' ', '-alaw-ita_tx alaw ita_tx ')}`,
    );
    const files = {
      ...LA,
      ...audio('LA'),
      'keys/LA/CM/trial_metadata.txt': keys(CM),
      'keys/LA/ASV/trial_metadata.txt':
        keys(trials, ' notrim eval') + keys(trials, ' notrim progress'),
    };
    expect((await corpusOf(files, 'ASVspoof2021_LA_eval')).trials()).toEqual(ENROLLED);
  });
});

describe('VoxCeleb', () => {
  const clips = (part, id, type = 'wav') =>
    ['v', 'w'].map((video) => `${part}/${id}/${video}/1.${type}`);
  const list = (a, b) => `1 ${a}/v/1.wav ${a}/w/1.wav\n0 ${a}/v/1.wav ${b}/w/1.wav\n`;
  const files = {
    ...empty(
      clips('dev/aac', 'id00001', 'm4a'),
      clips('voxceleb2_wav/dev/aac', 'id00001'),
      clips('dev/aac', 'id00002', 'm4a'),
      clips('vox1_dev_wav/wav', 'id10001'),
      clips('vox1_test_wav/wav', 'id10002'),
      clips('vox1_test_wav/wav', 'id10003'),
    ),
    'meta/veri_test2.txt': list('id10002', 'id10003'),
    'meta/list_test_all2.txt': list('id10001', 'id10003'),
  };
  const E = ['id10001_v_1 id10001_w_1 target', 'id10001_v_1 id10003_w_1 nontarget'];

  test('every part is read, each clip once, with the O list', async () => {
    const corpus = await corpusOf(files);
    expect(corpus.speakers).toEqual(['id00001 id00002 id10001', '', 'id10002 id10003']);
    expect(corpus.trials()[0]).toBe('id10002_v_1 id10002_w_1 target');
    expect(corpus.left).toEqual(['meta/list_test_all2.txt', ...clips('dev/aac', 'id00001', 'm4a')]);
  });

  test('the E list is scored across the splits, or takes its speakers out of training', async () => {
    const corpus = await corpusOf(files, '.', {
      layoutOptions: { trials: 'meta/list_test_all2.txt' },
    });
    expect([corpus.speakers[0], corpus.trials()]).toEqual(['id00001 id00002', E]);
    const meta = path.join(corpus.root, 'meta');
    expect(described(trialsFromFile(`${meta}/list_test_all2.txt`, meta))).toEqual(E);
  });
});

test('CN-Celeb 1 and 2', async () => {
  const corpus = await corpusOf({
    ...empty(
      ['id00001', 'id00800'].map((id) => `CN-Celeb_flac/data/${id}/vlog-01-001.flac`),
      'CN-Celeb_flac/eval/enroll/id00800-enroll.flac',
      ['id00800', 'id00801'].map((id) => `CN-Celeb_flac/eval/test/${id}-vlog-02-001.flac`),
      'CN-Celeb2_flac/data/id10000/live_broadcast-03-001.flac',
    ),
    'CN-Celeb2_flac/spk.lst': 'id10000\n',
    'CN-Celeb_flac/dev/dev.lst': 'id00001\n',
    'CN-Celeb_flac/eval/lists/enroll.map': 'id00800-enroll id00800/vlog-01-001.wav\n',
    'CN-Celeb_flac/eval/lists/trials.lst':
      'id00800-enroll test/id00800-vlog-02-001.wav 1\nid00800-enroll test/id00801-vlog-02-001.wav 0\n',
  });
  expect(corpus.speakers).toEqual(['id00001 id10000', '', 'id00800 id00801']);
  expect(corpus.clips.train[0]).toMatchObject({ session: 'live_broadcast-03' });
  expect(corpus.trials()).toEqual([
    'id00800-enroll id00800-vlog-02-001 target',
    'id00800-enroll id00801-vlog-02-001 nontarget',
  ]);
  expect(corpus.left).toEqual(['CN-Celeb_flac/data/id00800']);
});

test('Common Voice, whose sentences open quotes that they never close', async () => {
  const table = (...ids) =>
    `client_id\tpath\tsentence\tgender\n${ids.map((id) => `${id}\t${id}.mp3\t"Well, so.\tfemale\n`).join('')}`;
  const files = {
    ...empty(['a', 'b', 'c', 'd'].map((id) => `cv/xx/clips/${id}.mp3`)),
    'cv/xx/train.tsv': table('a', 'b'),
    'cv/xx/test.tsv': table('c'),
    'cv/xx/validated.tsv': table('a', 'b', 'c', 'd'),
  };
  for (const at of ['.', 'cv', 'cv/xx']) {
    const corpus = await corpusOf(files, at);
    expect(corpus.speakers).toEqual(['a b', '', 'c']);
    expect(corpus.left).toEqual(['cv/xx/validated.tsv', 'cv/xx/clips/d.mp3']);
  }
  const { clips, paths } = await corpusOf(files, 'cv/xx/validated.tsv');
  expect([paths()[3], clips.train[3].columns]).toEqual(['cv/xx/clips/d.mp3', { gender: 'female' }]);
});

test('In-the-Wild is all test data', async () => {
  const { speakers, fakes } = await corpusOf({
    'release_in_the_wild/meta.csv': 'file,speaker,label\n0.wav,A B,bona-fide\n1.wav,A B,spoof\n',
  });
  expect([speakers, fakes.test.length]).toEqual([['', '', 'A B'], 1]);
});

test.each(['.', 'wav48_silence_trimmed'])('VCTK, named as %s, has one microphone', async (at) => {
  const names = ['p225/p225_001_mic1', 'p225/p225_001_mic2', 'p280/p280_001_mic2'];
  const files = names.map((name) => `wav48_silence_trimmed/${name}.flac`);
  const corpus = await corpusOf(empty(files, 'txt/p225/p225_001.txt'), at);
  expect([corpus.speakers[0], corpus.paths()]).toEqual(['p225 p280', [files[0], files[2]]]);
  expect(corpus.left).toEqual([files[1]]);
});

test('TIMIT has speakers, not regions, and a converted copy counts once', async () => {
  const corpus = await corpusOf(
    empty(
      ['WAV', 'WAV.wav', 'PHN', 'WRD', 'TXT'].map((type) => `data/TRAIN/DR1/FAAA0/SA1.${type}`),
      'data/TRAIN/DR1/MBBB0/SA1.WAV',
      'data/TEST/DR2/MCCC0/SA1.WAV',
    ),
  );
  expect(corpus.speakers).toEqual(['FAAA0 MBBB0', '', 'MCCC0']);
  expect(corpus.clips.test[0].columns).toEqual({ dialect: 'DR2', gender: 'M' });
  expect(corpus.left).toEqual(['data/TRAIN/DR1/FAAA0/SA1.WAV.wav']);
});

test('Multilingual LibriSpeech, of one language or several', async () => {
  const files = empty(
    'mls_german/train/audio/1/10/1_10_0.flac',
    'mls_german/dev/audio/2/20/2_20_0.flac',
    'mls_german_opus/dev/audio/2/20/2_20_0.opus',
    'mls_polish/train/audio/3/30/3_30_0.flac',
  );
  expect((await corpusOf(files, 'mls_german')).speakers).toEqual(['1', '2', '']);
  const { clips } = await corpusOf(files);
  expect(clips.train[1]).toMatchObject({
    speaker: '3',
    session: '30',
    columns: { language: 'polish' },
  });
  expect(clips.valid).toHaveLength(1);
});
