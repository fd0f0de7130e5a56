// ASVspoof 2021: test data alone. Speakers and labels are in the keys, which are a separate download.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import { pathsIn } from '../../host/files.js';
import { readTable } from '../../formats/text/table.js';
import { type Clip, isFakeLabel, emptySplits } from '../manifest.js';
import {
  audioFolderOf,
  audioPathResolver,
  enrolmentClips,
  foldersUnder,
} from './asvspoof-files.js';
import { columnCollector, stringInterner } from './columns.js';
import { defineReader, type ReadResult } from './reader.js';

const PART = /^ASVspoof2021_(LA|DF|PA)_eval/i;
const LIST = /^ASVspoof2021\.(LA|DF|PA)\.cm\.eval\.trl\.txt$/i;

const blank = (count: number): null[] => Array<null>(count).fill(null);

/** The audio folders, by track. */
function partsIn(folder: string): { track: string; place: string; audio: string }[] {
  return foldersUnder(folder).flatMap((place) => {
    const audio = audioFolderOf(place);
    if (!audio) return [];
    const [list = ''] = pathsIn(place, 'files', LIST);
    const track = (PART.exec(path.basename(place)) ?? LIST.exec(path.basename(list)))?.[1];
    return track ? [{ track: track.toUpperCase(), place, audio }] : [];
  });
}

function readKeys(file: string, folders: string[], subset: string): Clip[] {
  const start = ['speaker', 'file', 'codec', null, 'attack', 'key', null, 'subset'] as const;
  const rows = readTable(file, {
    columns: {
      speaker: ['speaker'],
      file: ['file'],
      codec: [],
      attack: [],
      key: ['key'],
      subset: [],
    },
    required: ['speaker', 'file', 'key'],
    layouts: [
      { order: [...start] },
      { order: [...start, ...blank(5)] },
      { order: ['speaker', 'file', ...blank(7), 'key', null, 'subset'] },
    ],
  });
  const [resolvers, columns, interned] = [
    folders.map(audioPathResolver),
    columnCollector(),
    stringInterner(),
  ];
  const clips: Clip[] = [];
  for (const { line, cells } of rows) {
    if (subset !== 'all' && cells.subset && cells.subset !== subset) continue;
    const candidates = resolvers.map((pathOf) => pathOf(cells.file));
    const found =
      candidates.length > 1 ? candidates.find((each) => fs.existsSync(each)) : undefined;
    const clip: Clip = { path: found ?? candidates[0], speaker: interned(cells.speaker) };
    if (isFakeLabel(file, line, cells.key))
      clip.fake = { method: cells.attack || 'replay', isVocoded: false };
    columns.add(clip, { codec: cells.codec });
    clips.push(clip);
  }
  columns.finish();
  return clips;
}

/** The LA trials enrol their speakers with the recordings of ASVspoof 2019. */
function enrolmentNear(folders: string[]): Clip[] {
  const lists = folders.flatMap((place) =>
    pathsIn(place, 'files', /^ASVspoof2019\.LA\.asv\.eval\.\w+\.trn\.txt$/i),
  );
  const part = folders.find((place) => /^ASVspoof2019_LA_eval$/i.test(path.basename(place)));
  const audio = part && audioFolderOf(part);
  return audio ? enrolmentClips(lists, audio) : [];
}

export const asvspoof2021 = defineReader({
  name: 'asvspoof2021',
  description: 'ASVspoof 2021, with its keys',
  options: {
    track: z.enum(['LA', 'DF', 'PA']).optional(),
    subset: z.enum(['eval', 'progress', 'hidden', 'all']).default('eval'),
  },
  recognises: (folder) => partsIn(folder).length > 0,
  read: (folder, options): ReadResult => {
    const all = partsIn(folder);
    const tracks = [...new Set(all.map((each) => each.track))];
    const { track = tracks[0], subset } = options;
    if (!tracks.includes(track) || (tracks.length > 1 && !options.track))
      throw new InputError(
        `${folder}: holds the tracks [${tracks.join(', ')}] of ASVspoof 2021; choose with --layout-options track=NAME`,
      );
    const parts = all.filter((each) => each.track === track);
    const folders = [
      ...new Set([folder, path.dirname(folder)].flatMap((each) => foldersUnder(each))),
    ];
    const keysOf = (kind: string): string | undefined => {
      const files = folders
        .filter((place) => path.basename(place).toUpperCase() === kind)
        .flatMap((place) => pathsIn(place, 'files', /^trial_metadata\.txt$/));
      // The nearest folder name above the keys gives their track. The first release of the keys has
      // no such name.
      const trackOf = (file: string): string | undefined =>
        path
          .relative(path.dirname(folder), file)
          .match(/(?<![a-z])(LA|DF|PA)(?![a-z])/gi)
          ?.at(-1)
          ?.toUpperCase();
      return files.find((file) => trackOf(file) === track) ?? files.find((file) => !trackOf(file));
    };
    const keys = keysOf('CM');
    if (!keys)
      throw new InputError(
        `${folder}: the speakers and labels of ASVspoof 2021 are in keys/${track}/CM/trial_metadata.txt, which is not there; unpack ${track}-keys-full.tar.gz here`,
      );
    const keyedClips = readKeys(
      keys,
      parts.map(({ audio }) => audio),
      subset,
    );
    const list = track === 'LA' && subset === 'eval' ? keysOf('ASV') : undefined;
    const enrolment = list ? enrolmentNear(folders) : [];
    const cause = 'enrols with recordings of ASVspoof 2019 LA; put that folder beside this one';
    return {
      clips: { ...emptySplits(), test: keyedClips.filter(({ fake }) => !fake).concat(enrolment) },
      fakes: { ...emptySplits(), test: keyedClips.filter(({ fake }) => fake) },
      trialFiles: enrolment.length > 0 ? { test: list } : {},
      skipped: list && enrolment.length === 0 ? [{ path: list, cause }] : [],
      read: [keys, ...parts.flatMap(({ place }) => pathsIn(place, 'files', LIST))],
      unlistedCause: `is not in the keys' subset "${subset}"; --layout-options subset=all takes every one`,
    };
  },
});
