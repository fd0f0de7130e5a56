// Kaldi's and WeSpeaker's data folders: one of them, or a recipe's data/ with several.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { isFolder, pathsIn } from '../../host/files.js';
import { findSplitIn } from '../manifest.js';
import { readKaldiFolder, speakerFileOf } from './kaldi-folder.js';
import { LABEL_OPTIONS } from './labels.js';
import { joinParts, type Part, PART_OPTIONS } from './parts.js';
import { defineReader } from './reader.js';

const hasRecordings = (folder: string): boolean => fs.existsSync(path.join(folder, 'wav.scp'));

const hasTrials = (folder: string): boolean =>
  (['files', 'folders'] as const).some((kind) => pathsIn(folder, kind, /^trials/i).length > 0);

/** The folder that enrols the speakers of a test folder, as sre16_eval_enroll for sre16_eval_test. */
function enrolmentBeside(folder: string): string | undefined {
  const stem = path.basename(folder).replace(/[-_]?(test|trials.*)$/i, '');
  return pathsIn(path.dirname(folder), 'folders', /enrol/i).find(
    (each) =>
      each !== folder &&
      path.basename(each).replace(/[-_]?enrol\w*$/i, '') === stem &&
      hasRecordings(each),
  );
}

export const kaldi = defineReader({
  name: 'kaldi',
  description: "Kaldi's data folders",
  options: { ...PART_OPTIONS, ...LABEL_OPTIONS, root: z.string().optional() },
  recognises: (folder) =>
    hasRecordings(folder) ||
    pathsIn(folder, 'folders').some((each) => hasRecordings(each) && speakerFileOf(each)),
  recognisesFile: (file) => /^(wav\.scp|utt2spk)$/.test(path.basename(file)),
  read: (location, options) => {
    const folder = isFolder(location) ? location : path.dirname(location);
    const partOf = (each: string): Part => ({
      name: path.basename(each),
      path: each,
      listFolder: hasTrials(each) ? each : undefined,
      read: () => readKaldiFolder(each, options),
    });
    if (hasRecordings(folder)) {
      const enrolment = hasTrials(folder) ? enrolmentBeside(folder) : undefined;
      // Some recipes keep the list beside the test folder.
      const listFolders =
        findSplitIn(path.basename(folder)) === 'test' &&
        !hasTrials(folder) &&
        hasTrials(path.dirname(folder))
          ? [{ folder: path.dirname(folder) }]
          : [];
      if (!enrolment) return { ...readKaldiFolder(folder, options), listFolders };
      const parts = [folder, enrolment].map(partOf);
      return joinParts(folder, parts, { test: parts.map(({ name }) => name).join() });
    }
    const folders = pathsIn(folder, 'folders').filter(hasRecordings);
    const found = joinParts(folder, folders.filter(speakerFileOf).map(partOf), options);
    const cause = 'has no utt2spk, as is usual for noise and rooms';
    const rest = folders.filter((each) => !speakerFileOf(each)).map((path) => ({ path, cause }));
    return { ...found, skipped: [...(found.skipped ?? []), ...rest] };
  },
});
