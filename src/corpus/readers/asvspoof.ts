// ASVspoof 2019 and ASVspoof 5: the countermeasure protocols give clips and labels, and the speaker
// verification protocols the trials and their enrolment.
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import { pathsIn } from '../../host/files.js';
import { readTable } from '../../formats/text/table.js';
import { type Clip, isFakeLabel, emptySplits, type Split, parseSplit } from '../manifest.js';
import {
  audioFolderOf,
  audioPathResolver,
  enrolmentClips,
  foldersUnder,
} from './asvspoof-files.js';
import { columnCollector, stringInterner } from './columns.js';
import { defineReader, type ReadResult, type Skipped } from './reader.js';

const PROTOCOL =
  /^ASVspoof(?:2019\.([LP]A)\.cm|(5))\.(train|dev|eval)\.(trn\.txt|trl\.txt|metadata\.txt|tsv|track_1\.tsv)$/i;

interface Protocol {
  file: string;
  /** LA or PA for 2019, or 5. */
  track: string;
  part: string;
}

const ONE_PART = /^(ASVspoof2019_[LP]A_(train|dev|eval)|flac_[TDE](_eval)?)$/i;

/** If the folder holds one part's audio, the protocols are beside it. */
const searchFolders = (folder: string): string[] =>
  foldersUnder(ONE_PART.test(path.basename(folder)) ? path.dirname(folder) : folder);

const protocolsIn = (folders: string[]): Protocol[] =>
  folders
    .flatMap((each) => pathsIn(each, 'files', PROTOCOL))
    .map((file) => {
      const [, access, five, part] = PROTOCOL.exec(path.basename(file)) as string[];
      return { file, track: (access ?? five).toUpperCase(), part: part.toLowerCase() };
    });

function audioOf({ track, part }: Protocol, folders: string[]): string | undefined {
  const name = track === '5' ? `flac_${part[0]}(_${part})?` : `ASVspoof2019_${track}_${part}`;
  const [folder] = folders.flatMap((each) =>
    pathsIn(each, 'folders', new RegExp(`^${name}$`, 'i')),
  );
  return track === '5' || !folder ? folder : audioFolderOf(folder);
}

function readProtocol(file: string, audio: string): Clip[] {
  const rows = readTable(file, {
    columns: {
      speaker: ['speaker_id'],
      file: ['flac_file_name'],
      gender: ['speaker_gender'],
      codec: ['codec'],
      attack: ['attack_label'],
      key: ['key'],
    },
    required: ['speaker', 'file', 'key'],
    layouts: [
      { order: ['speaker', 'file', null, 'attack', 'key'] },
      { order: ['speaker', 'file', 'gender', 'codec', 'attack', 'key'] },
      { order: ['speaker', 'file', 'gender', 'codec', null, null, null, 'attack', 'key', null] },
    ],
  });
  const [pathOf, columns, interned] = [
    audioPathResolver(audio),
    columnCollector(),
    stringInterner(),
  ];
  const clips = Array.from(
    rows,
    ({ line, cells: { speaker, gender, codec, attack, key, file: id } }) => {
      const clip: Clip = { path: pathOf(id), speaker: interned(speaker) };
      if (isFakeLabel(file, line, key)) clip.fake = { method: attack, isVocoded: false };
      columns.add(clip, { gender, codec: codec === '-' ? 'none' : codec });
      return clip;
    },
  );
  columns.finish();
  return clips;
}

/** In 2019, the list for both genders joins the two others. */
function verificationFiles(
  { track, part }: Protocol,
  folders: string[],
): Record<'lists' | 'enrolments', string[]> {
  const named = (ending: string): string[] => {
    const stem = track === '5' ? `5\\.${part}(\\.track_2)?` : `2019\\.${track}\\.asv\\.${part}`;
    return folders.flatMap((each) =>
      pathsIn(each, 'files', new RegExp(`^ASVspoof${stem}\\.${ending}\\.(txt|tsv)$`, 'i')),
    );
  };
  return {
    lists: [...named('(gi\\.trl|trial)'), ...named('(fe)?male\\.trl')],
    enrolments: named('(\\w+\\.trn|enroll)'),
  };
}

export const asvspoof = defineReader({
  name: 'asvspoof',
  description: 'ASVspoof 2019 and ASVspoof 5, with their protocols',
  options: {
    track: z.coerce
      .string()
      .pipe(z.enum(['LA', 'PA', '5']))
      .optional(),
  },
  recognises: (folder) => protocolsIn(searchFolders(folder)).length > 0,
  read: (folder, options) => {
    const folders = searchFolders(folder);
    const all = protocolsIn(folders).filter(
      (each) => !ONE_PART.test(path.basename(folder)) || audioOf(each, folders)?.startsWith(folder),
    );
    const tracks = [...new Set(all.map((each) => each.track))];
    const { track = tracks.includes('LA') ? 'LA' : tracks[0] } = options;
    if (!tracks.includes(track))
      throw new InputError(`${folder}: has no such protocols of ASVspoof`);
    if (!options.track && tracks.includes('5') && tracks.length > 1)
      throw new InputError(
        `${folder}: holds ASVspoof 2019 and ASVspoof 5; name the folder of one, or give --layout-options track=LA or track=5`,
      );
    const [clips, fakes] = [emptySplits(), emptySplits()];
    const [read, skipped]: [string[], Skipped[]] = [[], []];
    const trialFiles: ReadResult['trialFiles'] = {};
    const done = new Set<Split>();
    for (const protocol of all.filter((each) => each.track === track)) {
      const { file, part } = protocol;
      const [split, audio] = [parseSplit(part) as Split, audioOf(protocol, folders)];
      if (!audio)
        skipped.push({ path: file, cause: 'is a protocol whose audio folder is missing' });
      if (!audio || done.size === done.add(split).size) continue;
      const protocolClips = readProtocol(file, audio);
      clips[split] = protocolClips.filter(({ fake }) => !fake);
      fakes[split] = protocolClips.filter(({ fake }) => fake);
      read.push(file);
      const { lists, enrolments } = verificationFiles(protocol, folders);
      if (lists.length === 0) continue;
      if (enrolments.length === 0)
        throw new InputError(
          `${lists[0]}: its enrolment lists (.trn.txt or .enroll.tsv) are not there`,
        );
      const listed = new Map(clips[split].map((clip) => [clip.path, clip]));
      for (const clip of enrolmentClips(enrolments, audio)) {
        const known = listed.get(clip.path);
        if (known) known.isEnrolment = true;
        else clips[split].push(clip);
      }
      trialFiles[split] = lists[0];
      read.push(...enrolments, ...(lists[0].includes('.gi.') ? lists : []));
    }
    return {
      clips,
      fakes,
      trialFiles,
      read,
      skipped,
      unlistedCause: 'is in no protocol that was read',
    };
  },
});
