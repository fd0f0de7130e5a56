// Each text format that users write, as a small clean sample and the way to read it.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { readDescriptors } from '../../src/studies/attributes/describe/descriptor-file.js';
import { readPhones } from '../../src/studies/attributes/describe/textgrid.js';
import {
  readParameters,
  readRowPairs,
  readVectors,
} from '../../src/studies/attributes/exchange.js';
import { readCaseFolder } from '../../src/studies/benchmarks/case/folder.js';
import { readResult } from '../../src/studies/benchmarks/case/standings.js';
import { readVipbenchFolder } from '../../src/studies/benchmarks/vipbench/folder.js';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { trialsFromFile } from '../../src/corpus/trials/listed-trials.js';
import { argumentsOf, readLines } from '../../src/experiments/lines.js';
import { readScoreFile } from '../../src/evaluation/score-file.js';
import { readRecipe } from '../../src/training/recipe/recipe-file.js';
import { readMetadata } from '../../src/studies/voices/metadata.js';
import { localScripts } from '../../src/studies/voices/scripts.js';
import { tree } from '../support/files.js';

/** A column of notes is kept with the clips. Only it and the numbers of lines may differ. */
const corpusAt = (location) =>
  JSON.parse(
    JSON.stringify(readDataset({ name: 'own', location, splitSeed: 0 }), (key, value) =>
      /^(columnUses|line)$/.test(key) ||
      (key === 'columns' && Object.keys(value ?? {}).join() === 'note, or two')
        ? undefined
        : value,
    ),
  );
const corpus = (_, folder) => corpusAt(folder);
const trials = (file, folder) => trialsFromFile(file, folder);

const KALDI = {
  'wav.scp': 'r1 audio/é1.wav\nr2 audio/r2.wav\n',
  segments: 'u1 r1 0.5 2.25\nu2 r2 1.75 12.5\nu3 r2 13 14\n',
  utt2spk: 'u1 Zoé\nu2 Zoé\nu3 s2\n',
};

const CASE_LIST = '1 voxceleb/a/1.wav voxceleb/a/2.wav\n0 voxceleb/a/1.wav voxceleb/b/1.wav\n';
const CASE = { 'trials/clean_clean.txt': CASE_LIST, 'voxceleb/a/1.wav': 'a' };
const benchmark = (_, folder) => readCaseFolder(folder);

const VIPBENCH = {
  'speakers.csv': 'id,group,gender,age\nM1,1,1,2\nF2,3,2,1\n',
  'stimuli.csv':
    'id,stimuli_type,reference,comparison,num_response,same_vote\n2_M1,2,M1,M1B,1,1\n4_M1_F2B,4,M1,F2,1,0\n',
  'participant_responses.csv': 'user_id,stimuli_id,answer\n7,2_M1,1\n7,4_M1_F2B,0\n',
};

/**
 * `separator` marks a table, `beside` holds the other files that reading needs, and `without` lists
 * forms that do not apply.
 */
export const FORMATS = {
  manifest: {
    name: 'manifest.csv',
    text: 'path,speaker,split,start,label\na/é1.wav,Zoé,train,0.5,genuine\nf/1.wav,Zoé,train,1.25,fake\na/2.wav,007,test,0,genuine\n',
    separator: ',',
    hasHeader: true,
    beside: { 'a/é1.wav': '' },
    read: corpus,
  },
  ...Object.fromEntries(
    Object.entries(KALDI).map(([name, text]) => [
      name,
      { name, text, separator: ' ', beside: { ...KALDI, 'audio/é1.wav': '' }, read: corpus },
    ]),
  ),
  'trial list': {
    name: 'trials.txt',
    text: '1 s1/é.wav s1/b.wav\n0 s1/é.wav s2/c.wav\n1 s2/c.wav s2/d.wav\n',
    separator: ' ',
    beside: { 's1/é.wav': '' },
    read: trials,
  },
  'trial table': {
    name: 'trials.csv',
    text: 'reference,question,label\ns1/a.wav,s1/b.wav,target\ns1/a.wav,s2/c.wav,nontarget\n',
    separator: ',',
    hasHeader: true,
    read: trials,
  },
  'BSI labels': {
    name: 'Genuine_libritts/labels_BSI_train_genuine.txt',
    text: '/wavs/19/19_198_0.wav,BSI,bonafide\n/wavs/26/26_495_0.wav,BSI,bonafide\n',
    separator: ',',
    read: corpus,
  },
  'ASVspoof protocol': {
    name: 'ASVspoof2019.LA.cm.train.trn.txt',
    text: 'LA_01 LA_T_1 - - bonafide\nLA_01 LA_T_2 - A01 spoof\nLA_02 LA_T_3 - - bonafide\n',
    separator: ' ',
    beside: { 'ASVspoof2019_LA_train/flac/LA_T_1.flac': '' },
    read: corpus,
  },
  'SpeechBrain table': {
    name: 'train.csv',
    text: 'ID,duration,wav,start,stop,spk_id\nu1,1.5,a/1.wav,0,24000,Zoé\nu2,2.5,a/2.wav,8000,48000,s2\n',
    separator: ',',
    hasHeader: true,
    read: corpusAt,
  },
  'Common Voice table': {
    name: 'train.tsv',
    text: 'client_id\tpath\tgender\nZoé\t1.mp3\tfemale\nc2\t2.mp3\tmale\n',
    separator: '\t',
    hasHeader: true,
    beside: { 'clips/1.mp3': '' },
    // The notes join the gender among the columns.
    without: ['a column of notes'],
    read: corpusAt,
  },
  'JSON lines': {
    name: 'train.json',
    text: '{"audio_filepath": "1.wav", "duration": 1.5, "label": "Zoé"}\n{"audio_filepath": "2.wav", "label": "s2"}\n',
    read: corpusAt,
  },
  'enrolment list': {
    name: 'enrol.txt',
    text: 'Zoé a/1.wav a/2.wav\nbo b/1.wav b/2.wav\n',
    separator: ' ',
    beside: { 'trials.txt': 'Zoé a/3.wav 1\nbo a/3.wav 0\n', 'a/3.wav': '' },
    read: (_, folder) => trialsFromFile(path.join(folder, 'trials.txt'), folder),
  },
  'scores without labels': {
    name: 'scores',
    text: 'a é 0.8125\na c -0.25\n',
    separator: ' ',
    beside: { trials: 'a é target\na c nontarget\n' },
    read: (file, folder) => readScoreFile(file, undefined, path.join(folder, 'trials')),
  },
  'score table': {
    name: 'scores.csv',
    text: 'score,label\n0.8125,1\n-0.25,0\n1.5,1\n',
    separator: ',',
    hasHeader: true,
    read: (file) => readScoreFile(file),
  },
  'score list': {
    name: 'scores.txt',
    text: 'a b 0.8125 target\na c -0.25 nontarget\n',
    separator: ' ',
    read: (file) => readScoreFile(file),
  },
  'CASE list': {
    name: 'trials/clean_clean.txt',
    text: CASE_LIST,
    separator: ' ',
    read: benchmark,
  },
  'CASE checksums': {
    name: 'checksums.sha256',
    text: `${createHash('sha256').update('a').digest('hex')}  voxceleb/a/1.wav\n`,
    beside: CASE,
    read: benchmark,
  },
  'CASE manifest': {
    name: 'manifest.json',
    text: '{\n"protocols": {"clean_clean": {"trials": 2}}\n}\n',
    beside: CASE,
    read: benchmark,
  },
  'CASE result': {
    name: 'result.json',
    text: '{\n"model_name": "mine",\n"protocol_results": {"clean_clean": {"eer": 0.1}, "clean_mic_a": {"eer": 0.2}}\n}\n',
    read: (file) => readResult(file),
  },
  ...Object.fromEntries(
    Object.entries(VIPBENCH).map(([name, text]) => [
      `VIPBench ${name}`,
      {
        name,
        text,
        separator: ',',
        hasHeader: true,
        beside: VIPBENCH,
        read: (_, folder) => readVipbenchFolder(folder),
      },
    ]),
  ),
  'BA-LR vectors': {
    name: 'vectors.txt',
    text: 'Zoé-a-1  [ 0.0 1.25 0.5 ]\ns2-b-1  [ 2.5 0.0 0.0 ]\n',
    read: (file) => readVectors(file),
  },
  'BA-LR typicality': {
    name: 'typ.txt',
    text: 'BA0 : 0.25\nBA2 : 0.65\n',
    read: (file) => readParameters(file, file, 3),
  },
  'BA-LR trials': {
    name: 'target.txt',
    text: "('utt0', 'utt1')\n('utt2', 'utt1')\n",
    read: (file) => readRowPairs(file, 3),
  },
  'eGeMAPS table': {
    name: 'descriptors.csv',
    text: 'file,f0_amean,loudness_amean\ns1/é.wav,27.5,0.25\ns2/b.wav,31.25,-1.5\n',
    separator: ',',
    hasHeader: true,
    // Every other column is a descriptor, and its name may hold a space.
    without: ['aligned columns', 'a column of notes'],
    // Each descriptor goes by the name that the header gives it.
    read: (file) =>
      ['s1/é.wav', 's2/b.wav'].map((clip) =>
        Object.entries(readDescriptors(file)({ path: clip, speaker: 's' }) ?? {})
          .map(([name, value]) => `${name.toLowerCase()} ${value}`)
          .sort(),
      ),
  },
  TextGrid: {
    name: 'a.TextGrid',
    text: 'File type = "ooTextFile"\nObject class = "TextGrid"\n0\n1.5\n<exists>\n1\n"IntervalTier"\n"phones"\n0\n1.5\n2\n0\n0.5\n"æ"\n0.5\n1.5\n"t"\n',
    read: (file) => readPhones(file),
  },
  recipe: {
    name: 'recipe.yaml',
    text: '# café\nextends: more/base.yaml\naugment:\n  speeds: [0.9, 1]\n  noise:\n    folder: data/noise\n',
    beside: { 'more/base.yaml': 'steps: 7' },
    read: (file) => readRecipe(file),
  },
  config: {
    name: 'configs/datasets.yaml',
    text: '# café\ndataRoot: my/data\ndatasets:\n  Mine: corpora/mine\n',
    read: (_, folder) => {
      const before = process.cwd();
      process.chdir(folder);
      try {
        return locateDataset({ dataset: 'Mine' });
      } finally {
        process.chdir(before);
      }
    },
  },
  experiments: {
    name: 'experiments.txt',
    text: '# café\ntrain --dataset "data/my voices" --max-steps 100\npython src/Analytics.py --test\n',
    read: (file) => readLines(file).map(({ text }) => argumentsOf(text)),
  },
  'voice metadata': {
    name: 'voice_metadata.json',
    text: '{\n  "Zoé": {"locale": "fr-FR", "gender": "Female"}\n}\n',
    read: (_, folder) => [...readMetadata(folder)],
  },
  script: {
    name: 'de-DE.txt',
    text: 'Der Markt öffnet früh.\nWas kostet das Öl?\n',
    read: (_, folder) => [...localScripts(['de-DE'], [folder])],
  },
};

/** A function that saves content as the format's file, always in one folder, and reads it. */
export function readerOf({ name, beside = {}, read }) {
  const folder = tree(beside);
  return (content) => read(path.join(tree({ [name]: content }, folder), name), folder);
}
