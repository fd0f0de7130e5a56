// What users of Kaldi, SpeechBrain, WeSpeaker, NeMo, lhotse and Hugging Face already have.
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import * as tar from 'tar';
import { describe, expect, test } from 'vitest';
import wavefile from 'wavefile';
import { InputError } from '../../src/core/errors.js';
import { sourceOfCommand } from '../../src/corpus/readers/pipes.js';
import { corpusOf, empty, kaldiFolder } from '../support/corpora.js';
import { tree } from '../support/files.js';
import { range } from '../support/numbers.js';

const lines = (...rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const spans = ({ clips }) =>
  clips.train.map(({ speaker, startSeconds, endSeconds }) => [speaker, startSeconds, endSeconds]);

describe("Kaldi's commands", () => {
  test.each([
    ['ffmpeg -v 8 -i a.m4a -f wav -acodec pcm_s16le -|', {}],
    [
      'ffmpeg -ss 0:01 -t 2 -i a.m4a -af "pan=mono|c0=c1" -f wav pipe:1 2>/dev/null |',
      { channel: 2, startSeconds: 1, endSeconds: 3 },
    ],
    ['ffmpeg -i a.m4a -map_channel 0.0.0 -ar 16000 -f wav - |', { channel: 1 }],
    ['/opt/sph2pipe_v2.5/sph2pipe -f wav -p -c 2 a.m4a |', { channel: 2 }],
    [
      'sph2pipe -f wav -t 1.5:4 "a.m4a" | sox -t wav - -r 16k -t wav - |',
      { startSeconds: 1.5, endSeconds: 4 },
    ],
    [
      'sox a.m4a -t wav -r 16000 -b 16 - remix 2 trim 1 =3 rate -v 16k |',
      { channel: 2, startSeconds: 1, endSeconds: 3 },
    ],
    ['flac -cds a.m4a |', {}],
  ])('%s is understood', (command, source) => {
    expect(sourceOfCommand(command)).toEqual({ path: 'a.m4a', ...source });
  });

  test.each([
    ['sox a.wav -t wav - speed 0.9 |', /"speed" changes the audio/],
    ['sox a.wav -t wav - highpass 300 |', /changes the audio/],
    ['sox a.wav b.wav -t wav - |', /second input/],
    ['sox -m a.wav b.wav -t wav - |', /option -m/],
    ['sox a.wav -t wav - remix 1,2 |', /channel "1,2"/],
    ['ffmpeg -i a.wav -af atempo=2 - |', /filter "atempo=2"/],
    ['cat a.wav | wav-reverberate - - |', /"wav-reverberate" is none of/],
    ['cat $(ls) |', /needs a shell/],
  ])('%s is refused', (command, message) => {
    expect(() => sourceOfCommand(command)).toThrow(message);
  });

  test('any command gives a file or an InputError', () => {
    const words = 'sox ffmpeg sph2pipe | - -i -c -t -af 1 a.wav remix trim " =2'.split(' ');
    const property = fc.property(fc.array(fc.constantFrom(...words)), (chosen) => {
      try {
        expect(sourceOfCommand(chosen.join(' ')).path).toBeTruthy();
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("Kaldi's folders", () => {
  test('the two sides of a call are two clips, with their gender and labels', async () => {
    const { clips, fakes } = await corpusOf({
      'wav.scp': 'A sph2pipe -f wav -c 1 x.sph |\nB sph2pipe -f wav -c 2 x.sph |\n',
      spk2utt: 'ann A\nbo B\n',
      spk2gender: 'ann f\nbo m\n',
      utt2label: 'A bonafide\nB spoof\n',
    });
    expect(clips.train).toMatchObject([{ speaker: 'ann', channel: 1, columns: { gender: 'f' } }]);
    expect(fakes.train).toMatchObject([{ speaker: 'bo', channel: 2 }]);
  });

  const recipe = (folders) => ({
    ...empty('audio/a1.wav', 'audio/b1.wav', 'audio/c1.wav'),
    'data/musan/wav.scp': 'n n.wav',
    ...Object.assign(
      {},
      ...Object.entries(folders).map(([name, ids]) => kaldiFolder(`data/${name}`, ids.split(' '))),
    ),
  });

  test.each([
    [
      { train: 'a1', train_combined: 'a1', train_mine: 'a1', test: 'c1' },
      'a',
      ['train_combined', 'train_mine'],
    ],
    [{ train_100: 'a1', train_360: 'b1', test: 'c1' }, 'a b', []],
    [{ train: 'a1 b1', voxceleb2_train: 'b1', voxceleb1_test: 'c1' }, 'a b', ['voxceleb2_train']],
    [{ vox2_dev: 'a1', vox1: 'c1' }, 'a', []],
  ])('of %j, training is on %s', async (folders, train, left) => {
    const corpus = await corpusOf(recipe(folders), 'data');
    expect(corpus.speakers).toEqual([train, '', 'c']);
    expect(corpus.left).toEqual([...left, 'musan'].map((name) => `data/${name}`));
  });

  test.each([
    { sre: 'a1', swbd: 'b1' },
    { train_a: 'a1', train_b: 'a1 b1' },
  ])('of %j, the user chooses', async (folders) => {
    const names = Object.keys(folders);
    await expect(corpusOf(recipe(folders), 'data')).rejects.toThrow(
      `candidates are ${names.join(', ')};`,
    );
    const chosen = await corpusOf(recipe(folders), 'data', { layoutOptions: { train: names[0] } });
    expect(chosen.speakers[0]).toBe('a');
  });
});

describe('manifests', () => {
  const wav = new wavefile.WaveFile();
  wav.fromScratch(1, 8000, '16', [0]);
  const header = 'ID,duration,wav,start,stop,spk_id\n';

  test("SpeechBrain's start and stop count the file's own samples", async () => {
    const corpus = await corpusOf(
      {
        'wav/a.wav': wav.toBuffer(),
        'save/train.csv': `${header}a--v--1,9.0,$data_root/wav/a.wav,4000,16000,a\nb--w--1,9.0,$data_root/wav/b.wav,0,0,b\n`,
      },
      'save/train.csv',
    );
    expect(spans(corpus)).toEqual([
      ['a', 0.5, 2],
      ['b', 0, undefined],
    ]);
    expect([corpus.paths()[0], corpus.clips.train[0].session]).toEqual(['wav/a.wav', 'v']);
  });

  test("SpeechBrain's folder of tables, with a list of their ids", async () => {
    const table = (...ids) =>
      header + ids.map((id) => `${id},1,/${id}.wav,0,16000,${id[0]}\n`).join('');
    const { speakers, trials } = await corpusOf({
      'train.csv': table('c1'),
      'dev.csv': table('d1'),
      'enrol.csv': table('a1', 'a2'),
      'test.csv': table('a2', 'b1'),
      'trials.txt': '1 a1 a2\n0 a1 b1\n',
    });
    expect([speakers, trials()]).toEqual([
      ['c', 'd', 'a b'],
      ['a1 a2 target', 'a1 b1 nontarget'],
    ]);
  });

  test.each([
    ['path,speaker,start,stop\na,x,1.5,3', {}, [1.5, 3]],
    ['path,speaker,start,stop\na,x,1500,3000', { unit: 'milliseconds' }, [1.5, 3]],
    ['path,who,offset,duration\na,x,1.5,2', { speaker: 'who' }, [1.5, 3.5]],
    [lines({ audio_filepath: 'a', offset: 1, duration: 1.5, label: 'x' }), {}, [1, 2.5]],
    [lines({ audio_filepath: 'a', offset: null, duration: null, label: 'x' }), {}, []],
    [
      lines({
        key: 'k',
        spk: 'x',
        wav: 'a',
        vad: [
          [1, 2],
          [3, 4],
        ],
      }),
      {},
      [1, 4],
    ],
    [
      JSON.stringify({ k: { wav: { file: 'a', start: 0, stop: 8000 }, spk_id: 'x' } }, null, 2),
      {},
      [0, 0.5],
    ],
    [gzipSync(lines({ file_name: 'a', speaker_id: 'x' })), {}, []],
  ])('manifest %# gives its stretch', async (text, layoutOptions, [start, end]) => {
    expect(spans(await corpusOf({ m: text }, 'm', { layoutOptions }))).toEqual([['x', start, end]]);
  });

  test.each([
    ['path,speaker,start,stop\na,x,1500,3000', /unit=samples/],
    ['path,speaker,channel\na,x,-1', /line 2: the channel "-1"/],
    ['ID,wav,spk_id,start,stop\nu,a,x,0,16.000', /decimals or thousands/],
    ['path,who\na,x', /--layout-options path=NAME or speaker=NAME/],
    [lines({ audio_filepath: 'a', label: 'infer' }), /speakers would be "infer"/],
    [lines({ wav: 'a', spk: 'x' }, { wav: 'b' }), /line 2: the speaker is missing/],
    [`${lines({ wav: 'a', spk: 'x' })}{"wav"`, /line 2: not valid JSON/],
    [gzipSync(lines(...range(99).map((i) => ({ wav: i, spk: i })))).subarray(0, -40), /truncated/],
  ])('manifest %# is refused', async (text, message) => {
    await expect(corpusOf({ m: text }, 'm')).rejects.toThrow(message);
  });

  test('channels are read, and other columns are shared unless they tell clips apart', async () => {
    const rows = range(1200).map(
      (i) => `${i >> 1}.wav,s${i % 2},${'A2'[i % 2]},${'fm'[i % 2]},n${i}`,
    );
    const text = ['path,speaker,channel,Gender,note', ...rows].join('\n');
    const [a, b, c] = (await corpusOf({ 'manifest.csv': text })).clips.train;
    expect([a.channel, b.channel, b.columns]).toEqual([1, 2, { gender: 'm' }]);
    expect(c.columns).toBe(a.columns);
  });

  test('channels with a 0 among them count from it, and a word only describes the clip', async () => {
    const text = 'path,speaker,channel\na,x,0\na,y,1\nb,z,mobile';
    const { clips, stderr } = await corpusOf({ 'manifest.csv': text });
    expect(clips.train.map(({ channel }) => channel)).toEqual([1, 2, undefined]);
    expect(clips.train[2].columns).toEqual({ channel: 'mobile' });
    expect(stderr).toMatch(/count from 0/);
  });

  test('a Hugging Face audio folder', async () => {
    const files = {
      ...empty('data/train/a.wav', 'data/train/extra.wav'),
      'data/train/metadata.csv': 'file_name,speaker_id\na.wav,ann\n',
      'data/test/metadata.jsonl': lines({ file_name: 'b.wav', speaker_id: 7 }),
    };
    const { speakers, left } = await corpusOf(files);
    expect([speakers, left]).toEqual([['ann', '', '7'], ['data/train/extra.wav']]);
    const rows = 'file_name,speaker\ndata/test/fake/1.wav,ann\ndata/train/real/2.wav,bo\n';
    await expect(corpusOf({ 'metadata.csv': rows })).rejects.toThrow(
      /fake.1.wav would count as genuine/,
    );
    const outside = await corpusOf({ 'metadata.csv': rows }, '.', {
      layoutOptions: { label: 'none' },
    });
    expect(outside.speakers).toEqual(['bo', '', 'ann']);

    const numbered = { 'metadata.csv': 'file_name,speaker,label\n1.wav,ann,0\n2.wav,ann,1\n' };
    await expect(corpusOf(numbered)).rejects.toThrow(/fake=LABEL/);
    const told = await corpusOf(numbered, '.', { layoutOptions: { fake: 1 } });
    expect(told.paths('train', 'fakes')).toEqual(['2.wav']);
    const nameless = { 'a.wav': '', 'metadata.csv': 'file_name,who\na.wav,ann\n' };
    await expect(corpusOf(nameless)).rejects.toThrow(/speaker=NAME/);
  });
});

describe('lhotse', () => {
  const recording = { id: 'r', sources: [{ type: 'file', channels: [0, 1], source: 'r.wav' }] };
  const supervision = {
    id: 'u',
    recording_id: 'r',
    start: 1,
    duration: 2,
    channel: 1,
    speaker: 'x',
  };
  const files = {
    'x_recordings_train.jsonl.gz': gzipSync(lines(recording)),
    'x_supervisions_train.jsonl.gz': gzipSync(lines(supervision)),
  };

  test.each(['.', ...Object.keys(files)])(
    'recordings and supervisions, named as %s',
    async (at) => {
      const corpus = await corpusOf(files, at);
      expect([spans(corpus), corpus.clips.train[0].channel]).toEqual([[['x', 1, 3]], 2]);
    },
  );

  test('times in a cut count from its start, and end with it', async () => {
    const cut = { start: 10, duration: 2.5, supervisions: [supervision], recording };
    expect(spans(await corpusOf({ 'cuts.jsonl': lines(cut) }))).toEqual([['x', 11, 12.5]]);
    const faster = { ...cut, recording: { ...recording, transforms: [{ name: 'Speed' }] } };
    await expect(corpusOf({ 'cuts.jsonl': lines(faster) })).rejects.toThrow(/transform Speed/);
  });

  test('supervisions alone say what they lack', async () => {
    await expect(corpusOf({ 'supervisions.jsonl': lines(supervision) })).rejects.toThrow(
      /need their recordings file.*recordings.jsonl/,
    );
  });
});

describe("WeSpeaker's shards", () => {
  function shard(files) {
    const cwd = tree(files);
    tar.create({ cwd, file: `${cwd}/.tar`, sync: true }, Object.keys(files));
    return fs.readFileSync(`${cwd}/.tar`);
  }
  const good = shard({ 'a/v/1.wav.spk': 'ann', 'a/v/1.wav.wav': 'x'.repeat(2000) });

  test('are unpacked once, and again if the cache has lost a file', async () => {
    const files = { 'data/x/shards/0.tar': good, 'data/x/shard.list': 'data/x/shards/0.tar\n' };
    const { clips, root } = await corpusOf(files, 'data/x/shard.list');
    const [clip] = clips.train;
    expect(clip).toMatchObject({ speaker: 'ann', session: 'v', utterance: 'a/v/1.wav' });
    const again = (at) => corpusOf({}, '.', { dataset: path.join(root, at) });
    const { ino } = fs.statSync(clip.path);
    for (const at of ['data', 'data/x', 'data/x/shards'])
      expect((await again(at)).clips.train).toEqual([clip]);
    expect(fs.statSync(clip.path).ino).toBe(ino);
    fs.rmSync(clip.path);
    await again('data/x/shards/0.tar');
    expect(fs.readFileSync(clip.path, 'utf8')).toBe('x'.repeat(2000));
  });

  test.each([
    [shard({ 'a.wav': 'x' }), /no a.spk/],
    [good.subarray(0, 2000), /0.tar: cannot be read as a shard/],
    ['junk', /0.tar: cannot be read as a shard/],
  ])('bad shard %# is refused', async (content, message) => {
    await expect(corpusOf({ '0.tar': content })).rejects.toThrow(message);
  });
});
