// Inputs of the sizes that users bring, made from a little synthetic audio.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { walkFiles } from '#dist/host/files.js';

function someClips(folder: string, seconds: number): string[] {
  const root = path.join(folder, 'synthetic');
  writeSyntheticCorpus(root, { speakers: { train: 40, valid: 0, test: 0 }, clipsEach: 1, seconds });
  return walkFiles(root);
}

/** Label files as long as BSI's. The audio that they name does not exist. */
export function writeBsiLabels(folder: string): void {
  const write = (
    name: string,
    count: number,
    line: (speaker: number, i: number) => string,
  ): void => {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(
      path.join(folder, name),
      Array.from({ length: count }, (_, i) => line(i % 658, i)).join(''),
    );
  };
  write(
    'Genuine_libritts/labels_BSI_train_genuine.txt',
    13_000,
    (s, i) => `/wavs/${s}/${s}_1_${i}_000001.wav,BSI,bonafide\n`,
  );
  for (let method = 0; method < 12; method++) {
    const name = `TTS_libritts/tts${method}/labels-BSI-train===TTS===tts${method}===hifigan.txt`;
    write(name, 100_000, (s, i) => `/wavs/hifigan/${s}/${s}_1_${i}_000001.wav,BSI,spoof\n`);
  }
}

/** A CSV manifest with VoxCeleb2's share of speakers. Its files are hard links to 40 clips of 8 s. */
export function writeLargeManifest(
  folder: string,
  files: number,
  speakers = Math.round((files * 6) / 1_100),
): string {
  const [clips, manifest] = [someClips(folder, 8), path.join(folder, 'manifest.csv')];
  fs.writeFileSync(manifest, 'path,speaker,session\n');
  for (let speaker = 0; speaker < speakers; speaker++) {
    const id = `id${String(speaker).padStart(5, '0')}`;
    fs.mkdirSync(path.join(folder, 'dev', id), { recursive: true });
    let rows = '';
    for (let file = speaker; file < files; file += speakers) {
      const video = `video${String(Math.floor(file / speakers / 8)).padStart(6, '0')}`;
      const name = `dev/${id}/${video}-${file}.wav`;
      fs.linkSync(clips[speaker % clips.length], path.join(folder, name));
      rows += `${name},${id},${video}\n`;
    }
    fs.appendFileSync(manifest, rows);
  }
  return manifest;
}

/** Clips named as in VoxCeleb, as `csv`, `kaldi` or `folders`. Their files are absent or empty. */
export function writeLargeList(folder: string, files: number, format: string): string {
  const root = path.join(folder, 'corpus');
  const append = (name: string, text: string): void =>
    fs.appendFileSync(path.join(root, name), text);
  fs.mkdirSync(root);
  if (format === 'csv') append('manifest.csv', 'path,speaker,session\n');
  for (let video = 0; video < files / 10; video++) {
    const speaker = `id${String(Math.floor(video / 17)).padStart(5, '0')}`;
    const session = `v${String(video).padStart(10, '0')}`;
    const clips = Array.from({ length: 10 }, (_, i) => ({
      id: `${speaker}-${session}-0000${i}`,
      file: `dev/${speaker}/${session}/0000${i}.wav`,
    }));
    const rows = (row: (clip: (typeof clips)[0]) => string): string =>
      `${clips.map(row).join('\n')}\n`;
    if (format === 'csv')
      append(
        'manifest.csv',
        rows(({ file }) => `${file},${speaker},${session}`),
      );
    else if (format === 'kaldi') {
      append(
        'wav.scp',
        rows(({ id, file }) => `${id} ${path.join(root, file)}`),
      );
      append(
        'utt2spk',
        rows(({ id }) => `${id} ${speaker}`),
      );
    } else {
      fs.mkdirSync(path.dirname(path.join(root, clips[0].file)), { recursive: true });
      for (const { file } of clips) append(file, '');
    }
  }
  return root;
}

/** Stereo at 48 kHz, in the format that ffmpeg knows by this `extension`. */
export function writeLongRecording(folder: string, hours: number, extension: string): string {
  const [minute, file] = ['minute', 'long'].map((name) =>
    path.join(folder, `${name}.${extension}`),
  );
  const ffmpeg = (input: string, flags: string, output: string, loops = -1): unknown =>
    execFileSync('ffmpeg', [
      '-v',
      'error',
      '-stream_loop',
      `${loops}`,
      '-i',
      input,
      ...flags.split(' '),
      output,
    ]);
  ffmpeg(someClips(folder, 2)[0], '-t 60 -ar 48000 -ac 2', minute);
  ffmpeg(minute, extension === 'flac' ? '-compression_level 0' : '-c copy', file, hours * 60 - 1);
  return file;
}
