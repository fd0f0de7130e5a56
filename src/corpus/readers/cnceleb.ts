// CN-Celeb 1 and 2: data/<speaker>/<genre>-<session>-<clip>. The first also has dev/dev.lst, which
// lists its training speakers, and eval/ with the enrolment, test clips and trials of the others.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { isFolder, pathsIn } from '../../host/files.js';
import { readRows } from '../../formats/text/rows.js';
import { audioFilesIn, type Clip, emptySplits, speakersOf } from '../manifest.js';
import { columnCollector } from './columns.js';
import type { ReadResult, Reader, Skipped } from './reader.js';

const SPEAKER = /^id\d{5}/;

const isRelease = (folder: string): boolean =>
  ['eval/lists/enroll.lst', 'eval/lists/trials.lst', 'dev/dev.lst', 'spk.lst'].some((name) =>
    fs.existsSync(path.join(folder, name)),
  ) && ['data', 'eval/test'].some((name) => isFolder(path.join(folder, name)));

const releasesIn = (folder: string): string[] =>
  [folder, ...pathsIn(folder, 'folders', /^cn[-_]?celeb/i)].filter(isRelease);

const filesIn = (folder: string): string[] => (isFolder(folder) ? audioFilesIn(folder) : []);

export const cnceleb: Reader = {
  name: 'cnceleb',
  description: 'CN-Celeb 1 and 2',
  recognises: (folder) => releasesIn(folder).length > 0,
  read: (folder) => {
    const [clips, columns] = [emptySplits(), columnCollector()];
    const skipped: Skipped[] = [];
    const trialFiles: ReadResult['trialFiles'] = {};
    const clipOf = (file: string, speaker = SPEAKER.exec(path.basename(file))?.[0]): Clip => {
      if (!speaker)
        throw new InputError(`${file}: its name starts with no speaker, such as id00800`);
      const [, session, genre = ''] = /(([a-z_]+)-\d+)-\d+\./.exec(path.basename(file)) ?? [];
      const clip = { path: file, speaker: speaker, session };
      columns.add(clip, { genre });
      return clip;
    };
    const releases = releasesIn(folder);
    for (const root of releases) {
      const at = (name: string): string => path.join(root, name);
      for (const file of filesIn(at('eval/enroll')))
        clips.test.push(Object.assign(clipOf(file), { isEnrolment: true }));
      for (const file of filesIn(at('eval/test'))) clips.test.push(clipOf(file));
      if (fs.existsSync(at('eval/lists/trials.lst'))) trialFiles.test = at('eval/lists/trials.lst');
      const testSpeakers = new Set(speakersOf(clips.test));
      const trainSpeakers = pathsIn(at('dev'), 'files', /^dev\.lst$/)
        .flatMap(readRows)
        .map((row) => row.trim());
      for (const speakerFolder of pathsIn(at('data'), 'folders')) {
        const speaker = path.basename(speakerFolder);
        if (
          testSpeakers.has(speaker) ||
          (trainSpeakers.length > 0 && !trainSpeakers.includes(speaker))
        )
          skipped.push({
            path: speakerFolder,
            cause: 'is not a training speaker; test clips are taken from eval/',
          });
        else
          for (const file of audioFilesIn(speakerFolder)) clips.train.push(clipOf(file, speaker));
      }
    }
    columns.finish();
    return { clips, trialFiles, skipped, roots: releases };
  },
};
