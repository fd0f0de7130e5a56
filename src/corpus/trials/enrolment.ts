// Enrolment lists: on each line the name of a model, then the recordings that it is made from.
import path from 'node:path';
import { pathsIn } from '../../host/files.js';
import { isBlank, isComment, readRows } from '../../formats/text/rows.js';
import { forwardSlashes } from '../../formats/text/text.js';
import { mayBeAudio, findSplitIn } from '../manifest.js';

interface EnrolmentModel {
  file: string;
  line: number;
  members: string[];
}

/** A model may take several lines. */
export function readEnrolments(files: string[]): Map<string, EnrolmentModel> {
  const models = new Map<string, EnrolmentModel>();
  for (const file of files) {
    for (const [i, text] of readRows(file).entries()) {
      if (isBlank(text) || isComment(text)) continue;
      const words = forwardSlashes(text.normalize()).match(/[^\s,;"]+/g) ?? [''];
      const [name, ...members] = words;
      if (members.length === 0) continue;
      const model = models.get(name) ?? { file, line: i + 1, members: [] };
      model.members = [...new Set(model.members.concat(members))];
      models.set(name, model);
    }
  }
  return models;
}

const ENROLMENT = /^(?!.*(trial|\.cm\.)).*(enrol|\.trn\b|model2utt)/i;

/**
 * The enrolment lists beside a trial list, or beside its folder of lists, except those of another
 * split.
 */
export function enrolmentFilesOf(list: string): string[] {
  const [folder, split] = [path.dirname(list), findSplitIn(path.basename(list))];
  const above = /^(trials|lists)$/i.test(path.basename(folder)) ? [path.dirname(folder)] : [];
  return [folder, ...above]
    .flatMap((place) => pathsIn(place, 'files', ENROLMENT))
    .filter((file) => !mayBeAudio(file) || path.extname(file) === '')
    .filter((file) => !split || (findSplitIn(path.basename(file)) ?? split) === split);
}

/** A model's name is neither a path nor a file. */
const mayBeModelName = (name: string): boolean => !/\/|\.[a-z]\w{1,3}$/i.test(name);

/**
 * The enrolment models that a trial list refers to. No file is read unless a reference may be a
 * model's name.
 */
export function enrolmentModelsOf(
  list: string,
  references: Set<string>,
): Map<string, EnrolmentModel> {
  const wanted = [...references].filter(mayBeModelName);
  const all = readEnrolments(wanted.length > 0 ? enrolmentFilesOf(list) : []);
  return new Map([...all].filter(([name]) => references.has(name) && mayBeModelName(name)));
}
