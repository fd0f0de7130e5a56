// VCTK: wav48/<speaker>/ up to 0.80, and wav48_silence_trimmed/<speaker>/ with two microphones in 0.92.
import path from 'node:path';
import { pathsIn } from '../../host/files.js';
import { readRows } from '../../formats/text/rows.js';
import { readByPattern } from './pattern.js';
import type { Reader } from './reader.js';

/** The rows of speaker-info.txt are an id, with or without its p, an age, a gender and an accent. */
function speakerInfo(file: string): [string, Record<string, string>][] {
  return readRows(file).map((row) => {
    const [id, age, gender, accent] = row.trim().split(/\s+/);
    return [id.replace(/^(?=\d)/, 'p'), { age, gender, accent }];
  });
}

export const vctk: Reader = {
  name: 'vctk',
  description: 'VCTK',
  recognises: (folder) =>
    pathsIn(folder, 'folders', /^wav48/).some(
      (place) => pathsIn(place, 'folders', /^p\d{3}$/).length > 0,
    ),
  read: (folder) => {
    const found = readByPattern(
      folder,
      /^wav48[^/]*\/(?<speaker>[^/]+)\/[^/]+(?<!\.raw)$/,
      "is in no speaker's folder, such as wav48/p225",
    );
    const info = new Map(pathsIn(folder, 'files', /^speaker-info\.txt$/).flatMap(speakerInfo));
    for (const clip of found.clips.train) clip.columns = info.get(clip.speaker);
    return { ...found, copyKey: (clip) => path.parse(clip.path).name.replace(/_mic\d$/, '') };
  },
};
