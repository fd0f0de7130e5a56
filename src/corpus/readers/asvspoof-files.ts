// What the editions of ASVspoof share: finding their folders, and their lists of clips.
import fs from 'node:fs';
import path from 'node:path';
import { pathsIn } from '../../host/files.js';
import { readEnrolments } from '../trials/enrolment.js';
import type { Clip } from '../manifest.js';

const ARCHIVE_FOLDER =
  /asvspoof|protocol|keys|^release|^(la|pa|df|cm|asv|metadata|train|dev|eval)$/i;

/**
 * The folder, and the subfolders that ASVspoof's archives unpack to. Audio folders are not entered.
 */
export function foldersUnder(folder: string, depth = 5): string[] {
  const below = depth > 0 ? pathsIn(folder, 'folders', ARCHIVE_FOLDER) : [];
  return [folder, ...below.flatMap((each) => foldersUnder(each, depth - 1))];
}

export const audioFolderOf = (part: string): string | undefined =>
  pathsIn(part, 'folders', /^(flac|wav)$/)[0];

/**
 * Resolves an id to its path. The files are FLAC, unless the first one shows that they were
 * converted to WAV.
 */
export function audioPathResolver(folder: string): (id: string) => string {
  let extension: string | undefined;
  return (id) => {
    const stem = path.join(folder, id.replace(/\.(flac|wav)$/, ''));
    extension ??= ['.flac', '.wav'].find((each) => fs.existsSync(stem + each)) ?? '.flac';
    return stem + extension;
  };
}

/** The recordings that enrol each speaker. The countermeasure protocols do not list them. */
export function enrolmentClips(lists: string[], audio: string): Clip[] {
  const pathOf = audioPathResolver(audio);
  return [...readEnrolments(lists)].flatMap(([speaker, { members }]) =>
    members.map((id) => ({ path: pathOf(id), speaker, isEnrolment: true })),
  );
}
