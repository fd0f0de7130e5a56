// Resolves the names in one trial list to clips.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { lineError } from '../../formats/text/text.js';
import { clipFinder } from '../clip-finder.js';
import { enrolmentModelsOf } from './enrolment.js';
import type { Clip } from '../manifest.js';
import { listedTrials, namesIn } from './trial-list.js';

interface ListIndex {
  names: ReturnType<typeof namesIn>;
  genuine: (name: string) => Clip[];
  faked: (name: string) => Clip[];
  /** The recordings of a reference that is a model or a speaker, not a clip. */
  enrolment: (name: string) => Clip[] | undefined;
  /** Every clip that the list may refer to. Names that match no clip are ignored. */
  named: () => Set<Clip>;
}

export const unresolvedMessage = (name: string, matches: Clip[], scope: string): string =>
  matches.length === 0
    ? `"${name}" is not in ${scope}`
    : `"${name}" could be any of ${matches.length} clips`;

export function indexList(
  file: string,
  clips: Clip[],
  fakes: Clip[],
  names = namesIn(listedTrials(file)),
): ListIndex {
  const models = enrolmentModelsOf(file, names.references);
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
        throw lineError(model.file, model.line, unresolvedMessage(member, matches, 'the corpus'));
      });
    // Kaldi's lists name a speaker, who is enrolled from an enrolment folder, or else from the
    // clips that no trial tests.
    const speakerClips = genuine.find(name).length === 1 ? [] : (speakers.get(name) ?? []);
    const marked = speakerClips.filter(({ isEnrolment }) => isEnrolment);
    const members =
      marked.length > 0 ? marked : speakerClips.filter((clip) => !questioned.has(clip));
    return members.length > 0 ? members : undefined;
  };
  const cache = new Map<string, Clip[] | undefined>();
  return {
    names,
    genuine: genuine.find,
    faked: faked.find,
    enrolment: (name) => (cache.has(name) ? cache : cache.set(name, enrol(name))).get(name),
    named: () =>
      new Set([
        ...[...wanted].flatMap((name) => genuine.find(name).concat(faked.find(name))),
        ...[...speakers.values()].flat(),
      ]),
  };
}
