import path from 'node:path';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { concatenate } from '../../src/core/vectors.js';
import { loadModel } from '../../src/index.js';
import { listFolder, walkFiles } from '../../src/host/files.js';
import { DATA, tempFolder } from './files.js';

export const MARKUP = '</script><img src=x onerror="throw 1">';

/** Two enrolled people and a stranger take turns, with no gap. */
export async function conversation() {
  const [root, folder] = [path.join(DATA, 'LibriSpeech/dev-mini'), tempFolder()];
  const clips = listFolder(root)
    .folders.slice(0, 3)
    .map((name) => walkFiles(path.join(root, name)).filter((file) => file.endsWith('.flac')));
  const names = ['the host', MARKUP, null];
  const [file, gallery] = ['a talk.wav', 'gallery.json'].map((name) => path.join(folder, name));
  const model = await loadModel({ model: 'starter', threads: 1 });
  await model.addToGallery(gallery, {
    [names[0]]: clips[0].slice(2),
    [names[1]]: clips[1].slice(2),
  });
  const [parts, truth] = [[], []];
  for (const turn of [0, 1]) {
    for (const [i, speaker] of names.entries()) {
      const [start, part] = [
        truth.at(-1)?.end ?? 0,
        (await decodeAudio(clips[i][turn])).subarray(0, 80_000),
      ];
      truth.push({ start, end: start + part.length / 16_000, speaker });
      parts.push(part);
    }
  }
  writeWav(file, concatenate(parts));
  return { file, gallery, truth };
}
