// What the names of one trial list stand for among some clips.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { lineError } from '../../formats/text/text.js';
import { clipFinder } from '../clip-finder.js';
import { modelsOf } from './enrolment.js';
import type { Clip } from '../manifest.js';
import { namesIn } from './trial-list.js';

export interface ListIndex {
  names: ReturnType<typeof namesIn>;
  genuine: (name: string) => Clip[];
  faked: (name: string) => Clip[];
  /** The recordings of a reference that is a model or a speaker, not a clip. */
  enrolment: (name: string) => Clip[] | undefined;
  /** Every clip that the list may mean. Names that are not there are passed over. */
  named: () => Set<Clip>;
}

export const notOneClip = (name: string, matches: Clip[], place: string): string =>
  matches.length === 0
    ? `"${name}" is not in ${place}`
    : `"${name}" could be any of ${matches.length} clips`;

export function indexList(file: string, clips: Clip[], fakes: Clip[]): ListIndex {
  const names = namesIn(file);
  const models = modelsOf(file, names.references);
  const wanted = new Set([...names.all, ...[...models.values()].flatMap(({ members }) => members)]);
  const [genuine, faked] = [clips, fakes].map((kind) =>
    clipFinder(wanted, kind, path.dirname(file)),
  );
  const speakers = groupBy(
    clips.filter(({ speaker }) => names.references.has(speaker)),
    ({ speaker }) => speaker,
  );
  const questioned = new Set(speakers.size > 0 ? [...names.questions].flatMap(genuine.find) : []);

  const enrol = (name: string): Clip[] | undefined => {
    if (genuine.byId(name).length === 1) return undefined;
    const model = models.get(name);
    if (model)
      return model.members.map((member) => {
        const matches = genuine.find(member);
        if (matches.length === 1) return matches[0];
        throw lineError(model.file, model.line, notOneClip(member, matches, 'the corpus'));
      });
    // Kaldi's lists name a speaker, who is enrolled from a folder of their own, or from the rest.
    const own = genuine.find(name).length === 1 ? [] : (speakers.get(name) ?? []);
    const marked = own.filter(({ isEnrolment }) => isEnrolment);
    const members = marked.length > 0 ? marked : own.filter((clip) => !questioned.has(clip));
    return members.length > 0 ? members : undefined;
  };
  const known = new Map<string, Clip[] | undefined>();
  return {
    names,
    genuine: genuine.find,
    faked: faked.find,
    enrolment: (name) => (known.has(name) ? known : known.set(name, enrol(name))).get(name),
    named: () =>
      new Set([
        ...[...wanted].flatMap((name) => genuine.find(name).concat(faked.find(name))),
        ...[...speakers.values()].flat(),
      ]),
  };
}
