// Turns a trial list into trials: of a corpus's clips, or of files.
import fs from 'node:fs';
import path from 'node:path';
import { warn } from '../../core/log.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import { readAllClips } from '../dataset.js';
import type { DatasetRef } from '../../store/dataset-ref.js';
import { enrolmentModelsOf } from './enrolment.js';
import { indexList, unresolvedMessage } from './list-index.js';
import { speakerResolver } from './list-speakers.js';
import type { Clip } from '../manifest.js';
import { enclosingCorpus } from '../readers/detect-layout.js';
import { type ListedTrial, listedTrials, readTrialList, type Trial } from './trial-list.js';

const isGenuine = (method: string): boolean => /^bonafide$/i.test(method);

const enrolmentField = (clips?: Clip[]): Pick<Trial, 'enrolment'> | undefined =>
  clips && clips.length > 1 ? { enrolment: clips } : undefined;

/**
 * The trials of a corpus's own list. A fake may share its utterance id with the genuine clip, and a
 * list must then give its method or its path. Trials of fakes are dropped when `fakes` is empty.
 */
export function trialsInCorpus(
  list: string,
  clips: Clip[],
  fakes: Clip[],
  scope = 'this split',
): Trial[] {
  const index = indexList(list, clips, fakes);
  const unmatched: number[] = [];
  const resolve = (line: number, name: string, method: string, isSpoof = false): Clip[] => {
    if (method && !isGenuine(method)) {
      const matches = index
        .faked(name)
        .filter(({ fake }) => fake?.method === method || (fake?.isVocoded && method === 'Unknown'));
      if (matches.length === 0 && fakes.length > 0) unmatched.push(line);
      return matches;
    }
    const [genuine, faked] = [index.genuine(name), method ? [] : index.faked(name)];
    const matches = genuine.length === 0 || (isSpoof && faked.length > 0) ? faked : genuine;
    if (matches.length === 1 || (isSpoof && matches.length + fakes.length === 0)) return matches;
    throw lineError(list, line, unresolvedMessage(name, matches, scope));
  };
  const trials: Trial[] = [];
  for (const row of listedTrials(list)) {
    const { line, label } = row;
    const questions = resolve(line, row.question, row.questionMethod, label === 'spoof');
    const enrolment = row.referenceMethod ? undefined : index.enrolment(row.reference);
    const references = enrolment?.slice(0, 1) ?? resolve(line, row.reference, row.referenceMethod);
    for (const reference of references) {
      for (const question of questions) {
        const isFaked = label !== 'target' && (reference.fake ?? question.fake);
        trials.push(
          isFaked && !question.fake
            ? { reference: question, question: reference, label: 'spoof', list }
            : {
                reference,
                question,
                label: isFaked ? 'spoof' : label,
                list,
                ...enrolmentField(enrolment),
              },
        );
      }
    }
  }
  if (unmatched.length > 0) {
    warn(
      `${list}: ${unmatched.length} trials name a fake that its method never made, and are left out (the first at line ${unmatched[0]})`,
    );
  }
  return trials;
}

function trialsOfFiles(list: string, audioRoot: string): Trial[] {
  const listed = readTrialList(list);
  const isMissing = (name: string): boolean => !fs.existsSync(listedPath(audioRoot, name));
  const byId = listed.find((row) => (row.questionMethod || row.attack) && isMissing(row.question));
  if (byId)
    throw lineError(
      list,
      byId.line,
      `"${byId.question}" is not a file; a list of utterance ids is read as part of its corpus, with --dataset`,
    );
  const speakerOf = speakerResolver(listed);
  const clips = new Map<string, Clip>();
  const clipOf = (name: string, method: string, speaker = name): Clip => {
    const fake = /^(bonafide|-|)$/i.test(method) ? undefined : { method, isVocoded: false };
    const clip = clips.get(name) ?? {
      path: listedPath(audioRoot, name),
      speaker: speakerOf(speaker),
      fake,
    };
    clips.set(name, clip);
    return clip;
  };
  const models = new Map(
    [...enrolmentModelsOf(list, new Set(listed.map(({ reference }) => reference)))]
      .filter(([name]) => isMissing(name))
      .map(([name, { members }]) => [name, members.map((member) => clipOf(member, '', name))]),
  );
  return listed.map((row) => {
    const enrolment = models.get(row.reference);
    const reference = enrolment?.[0] ?? clipOf(row.reference, row.referenceMethod);
    const question = clipOf(row.question, row.questionMethod || row.attack);
    const label = question.fake && row.label === 'nontarget' ? 'spoof' : row.label;
    return { reference, question, label, list, ...enrolmentField(enrolment) };
  });
}

/** Enough rows to tell where a list's paths start, though some files may be missing. */
const ROWS_TO_PROBE = 20;

/**
 * The trials of a list that the user gives. Its names are paths relative to `audioRoot`. If no such
 * files exist, the names are resolved to clips of any split of a data set: the one from
 * `datasetOf`, or else the corpus that holds the list.
 */
export function trialsFromFile(
  list: string,
  audioRoot: string,
  datasetOf?: () => DatasetRef | undefined,
): Trial[] {
  const first: ListedTrial[] = [];
  for (const row of listedTrials(list)) if (first.push(row) === ROWS_TO_PROBE) break;
  if (first.length === 0) return [];
  const isBeside = path.resolve(audioRoot) === path.resolve(path.dirname(list));
  const root = [audioRoot, ...(isBeside ? [path.join(audioRoot, '..')] : [])].find((folder) =>
    first.some(({ question }) => fs.existsSync(listedPath(folder, question))),
  );
  if (root) return trialsOfFiles(list, root);
  const dataset = datasetOf?.();
  const location = dataset?.location ?? enclosingCorpus(audioRoot);
  if (!location) return trialsOfFiles(list, audioRoot);
  const { clips, fakes } = readAllClips(dataset ?? { name: location, location, splitSeed: 0 });
  return trialsInCorpus(list, clips, fakes, location);
}
