// A folder with every file that the docs' examples name, and stand-ins for every service they use.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import * as tar from 'tar';
import { walkFiles } from '../../src/host/files.js';
import { writeNpz } from '../../src/formats/tensors/npz.js';
import { train } from '../../src/index.js';
import { REPO, smallCorpus, tempFolder, TINY_RECIPE, tree } from '../support/files.js';
import { range } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';
import { wavOf } from '../support/recordings.js';
import { madeUpEmbeddings, writeVipbench } from '../support/vipbench.js';

const corpus = smallCorpus({ train: 9, valid: 4, test: 4 }, 3, 1);
const larger = smallCorpus({ train: 0, valid: 7, test: 0 }, 4, 1);
const clips = walkFiles(path.join(corpus, 'test'));
const read = (file) => fs.readFileSync(file);
const copies = (names) =>
  Object.fromEntries(names.map((name, i) => [name, read(clips[i % clips.length])]));

const recordings = (splits, from = corpus) =>
  Object.fromEntries(
    Object.entries(splits).flatMap(([split, nameOf]) =>
      walkFiles(path.join(from, split)).map((file) => {
        const [, speaker, clip] = /(\d+)-(\d+)\.wav$/.exec(file);
        return [nameOf(speaker, clip), read(file)];
      }),
    ),
  );

const librispeech = (part, first) => (speaker, clip) =>
  `LibriSpeech/${part}/${first}${speaker}/${clip}/${first}${speaker}-${clip}-0000.wav`;

const FILES = {
  ...copies(['a.wav', 'b.wav', 'audio/a1.wav', 'c.wav', 'fakes/a1.wav', 'fake.wav']),
  ...copies(range(4).map((i) => `wav/${i}.wav`)),
  ...copies([
    'known/1.wav',
    'questioned/call-1.mp3',
    'questioned/call-2.wav',
    'questioned/call-3.wav',
  ]),
  'questioned/call-4.wav': wavOf([new Float32Array(16_000)]),
  ...copies(range(4).flatMap((i) => [`rooms/${i}.wav`, `noise/${i}.wav`, `musan/noise/${i}.wav`])),
  ...copies(range(3).map((i) => `samples/en-GB/voice${i}.wav`)),
  ...recordings({ train: (speaker, clip) => `my-speakers/${speaker}/${clip}.wav` }),
  ...recordings({ train: (speaker, clip) => `data/VoxCeleb/id000${speaker}/v${clip}/1.wav` }),
  'list.txt': '1 0.wav 1.wav\n1 1.wav 2.wav\n0 0.wav 3.wav\n0 2.wav 3.wav\n',
  ...recordings({
    test: (speaker, clip) => `hidden/${path.basename(librispeech('test-a', 3)(speaker, clip))}`,
  }),
  'b.TextGrid':
    '"ooTextFile" "TextGrid" 0 0.7 <exists> 1 "IntervalTier" "phones" 0 0.7 2 0 0.1 "S" 0.1 0.7 "AA1"',
  'BAvectors.txt': range(60)
    .map(
      (i) =>
        `s${i % 12}-${i}  [ ${range(6)
          .map((bit) => (((i % 12) * 5 + (i % 7 ? 0 : i)) >> bit) & 1)
          .join(' ')} ]\n`,
    )
    .join(''),
  'typ.txt': range(6)
    .map((i) => `BA${i} : 0.3\n`)
    .join(''),
  'dout.txt': range(6)
    .map((i) => `BA${i}:0.4\n`)
    .join(''),
  'targets.txt': "('utt0', 'utt12')\n('utt1', 'utt13')\n",
  'nontargets.txt': "('utt0', 'utt1')\n('utt2', 'utt5')\n",
  'meeting.wav': read(clips[0]),
  'meeting.srt': '1\n00:00:00,100 --> 00:00:00,900\nHello?\n',
  'reference.rttm': 'SPEAKER meeting 1 0.1 0.8 <NA> <NA> Ada <NA> <NA>\n',
  'scores.csv': 'score,label\n0.9,1\n0.4,1\n0.5,0\n0.1,0\n',
  'wespeaker.onnx': read(`${FIXTURES}/foreign/wespeaker.onnx`),
  // test:services runs the shipped file itself.
  'experiments.txt': 'voxmetric analytics --scores scores.csv\n',
  'package.json': '{ "type": "module" }',
};

let trained;

/** Later examples may use what earlier ones made, so each page gets a folder of its own. */
export async function workspace(text) {
  const folder = tree(FILES);
  const parts = {
    train: librispeech('train-a', 1),
    valid: librispeech('dev-a', 2),
    test: librispeech('test-a', 3),
  };
  tree(recordings(parts), path.join(folder, 'data'));
  // Fine-tuning needs 6 validation speakers and 40 target trials.
  if (/train .*--init|init: '/.test(text))
    tree(recordings({ valid: parts.valid }, larger), path.join(folder, 'data'));
  // With two data sets, the recordings of one must not be the other's.
  if (/--dataset my-speakers --dataset|dataset: \[/.test(text))
    for (const file of walkFiles(path.join(folder, 'my-speakers'))) fs.appendFileSync(file, 'own ');
  trained ??= train({
    dataset: corpus,
    recipe: { ...TINY_RECIPE, steps: 1 },
    out: tempFolder(),
    threads: 1,
  });
  fs.cpSync((await trained).model, path.join(folder, 'checkpoints/earlier'), { recursive: true });
  fs.cpSync(path.join(REPO, 'examples'), path.join(folder, 'examples'), { recursive: true });
  fs.mkdirSync(path.join(folder, 'node_modules'));
  fs.symlinkSync(REPO, path.join(folder, 'node_modules/voxmetric'));
  for (const name of ['onnxruntime-node', '@types'])
    fs.symlinkSync(path.join(REPO, 'node_modules', name), path.join(folder, 'node_modules', name));
  if (text.includes('--dir vipbench')) {
    const arrays = madeUpEmbeddings(writeVipbench(path.join(folder, 'vipbench'), 2), [0.2]);
    for (const name of [
      'vipbench/data/embeddings/resemblyzer',
      'vipbench/data/embeddings/layers/wavlm',
      'mine',
    ])
      writeNpz(path.join(folder, `${name}.npz`), arrays);
    const names = [...arrays.keys()].map(
      (id) => `${id.endsWith('R') ? 'reference' : 'comparison'}/${id}.wav`,
    );
    tree(copies(names), path.join(folder, 'vipbench/data/audio'));
  }
  return folder;
}

/** OpenSLR, with one clip in each part. */
/** The flags that make `corpus download` use it. */
export async function localMirror({ onTestFinished }) {
  const parts = ['train-clean-5', 'dev-clean-2', 'train-clean-100', 'dev-clean', 'test-clean'];
  const archives = new Map(
    parts.map((part, i) => {
      const cwd = tree(copies([librispeech(part, 4 + i)('01', 1)]));
      tar.create({ cwd, file: `${cwd}/part.tgz`, gzip: true, sync: true }, ['LibriSpeech']);
      return [`${part}.tar.gz`, read(`${cwd}/part.tgz`)];
    }),
  );
  const sums = Array.from(
    archives,
    ([name, bytes]) => `${createHash('md5').update(bytes).digest('hex')}  ${name}\n`,
  );
  const server = http.createServer(({ url }, response) =>
    response.end(archives.get(path.basename(url))),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `--mirror http://127.0.0.1:${server.address().port} --checksums ${tree({ sums: sums.join('') })}/sums`;
}
