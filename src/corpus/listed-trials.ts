// Ties the names in a trial list to clips.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { lineError, listedPath } from '../formats/text/text.js';
import { type Clip, utteranceOf } from './manifest.js';
import { type ListedTrial, readTrialList, type Trial } from './trial-list.js';

/** How far down a path the speaker's folder is looked for. */
const MAX_DEPTH = 32;

const withoutExtension = (name: string): string => name.normalize().replace(/\.[a-z]\w{1,3}$/i, '');

/** Finds clips by utterance id, or by the end of their path with or without the extension. */
function clipFinder(clips: Clip[]): (name: string) => Clip[] {
  const byUtterance = groupBy(clips, (clip) => utteranceOf(clip).normalize());
  const byStem = groupBy(clips, (clip) => withoutExtension(path.basename(clip.path)));
  const found = new Map<string, Clip[]>();
  const byPath = (name: string): Clip[] => {
    const ending = path.sep + path.normalize(withoutExtension(name)).replace(/^[/\\]/, '');
    return (byStem.get(path.basename(ending)) ?? []).filter((clip) =>
      withoutExtension(clip.path).endsWith(ending),
    );
  };
  return (name) => {
    const matches = found.get(name) ?? byUtterance.get(name) ?? byPath(name);
    found.set(name, matches);
    return matches;
  };
}

const isGenuine = (method: string): boolean => /^bonafide$/i.test(method);

/**
 * The trials of a corpus's own list. A fake shares its utterance id with the genuine clip, so a
 * list must give its method or its path. Trials of fakes are dropped when `fakes` is empty.
 */
export function trialsInCorpus(file: string, clips: Clip[], fakes: Clip[]): Trial[] {
  const [findGenuine, findFakes] = [clipFinder(clips), clipFinder(fakes)];
  const unmatched: number[] = [];
  const resolve = (line: number, name: string, method: string): Clip[] => {
    if (method && !isGenuine(method)) {
      const matches = findFakes(name).filter(
        ({ fake }) => fake?.method === method || (fake?.isVocoded && method === 'Unknown'),
      );
      if (matches.length === 0 && fakes.length > 0) unmatched.push(line);
      return matches;
    }
    const matches = findGenuine(name).length > 0 || method ? findGenuine(name) : findFakes(name);
    if (matches.length === 1) return matches;
    throw lineError(
      file,
      line,
      matches.length === 0
        ? `"${name}" is not in this split`
        : `"${name}" could be any of ${matches.length} clips`,
    );
  };
  const trials = readTrialList(file).flatMap(({ line, label, ...row }) => {
    const questions = resolve(line, row.question, row.questionMethod);
    return resolve(line, row.reference, row.referenceMethod).flatMap((reference) =>
      questions.map((question): Trial => {
        if (label === 'target' || !(reference.fake ?? question.fake))
          return { reference, question, label };
        return question.fake
          ? { reference, question, label: 'spoof' }
          : { reference: question, question: reference, label: 'spoof' };
      }),
    );
  });
  if (unmatched.length > 0) {
    warn(
      `${file}: ${unmatched.length} trials name a fake that its method never made, and are left out (the first at line ${unmatched[0]})`,
    );
  }
  return trials;
}

/** Clips joined by target or spoof trials are one speaker, named after the first of them. */
function inferSpeakers(listed: ListedTrial[]): (name: string) => string {
  const parents = new Map<string, string>();
  const rootOf = (name: string): string => {
    let root = name;
    for (let parent = parents.get(root); parent; parent = parents.get(root)) root = parent;
    // All on the way now point at the root, or a long chain would be walked again for each link.
    for (let at = name; at !== root;) {
      const next = parents.get(at) as string;
      parents.set(at, root);
      at = next;
    }
    return root;
  };
  for (const { reference, question, label } of listed) {
    const [a, b] = [rootOf(reference), rootOf(question)];
    if (label !== 'nontarget' && a !== b) parents.set(b, a);
  }
  return rootOf;
}

/**
 * Who speaks in each file: the folder at the shallowest depth that agrees with every label, as in
 * VoxCeleb's and LibriSpeech's layouts, and otherwise what the labels themselves imply.
 */
function speakerNamer(listed: ListedTrial[]): (name: string) => string {
  for (let depth = 1; depth < listed[0].reference.split('/', MAX_DEPTH).length; depth++) {
    const folderOf = (name: string): string => name.split('/', depth).join('/');
    if (
      listed.every(
        ({ reference, question, label }) =>
          (folderOf(reference) === folderOf(question)) === (label !== 'nontarget'),
      )
    )
      return folderOf;
  }
  return inferSpeakers(listed);
}

/** The trials of a list that stands alone, with paths that start at `audioRoot`. */
export function trialsFromFile(file: string, audioRoot: string): Trial[] {
  const listed = readTrialList(file);
  if (listed.length === 0) return [];
  const byId = listed.find(
    ({ questionMethod, question }) =>
      questionMethod && !fs.existsSync(listedPath(audioRoot, question)),
  );
  if (byId)
    throw lineError(
      file,
      byId.line,
      `"${byId.question}" is not a file; a list of utterance ids is read as part of its corpus, with --dataset`,
    );
  const speakerOf = speakerNamer(listed);
  const clips = new Map<string, Clip>();
  const clipOf = (name: string, method: string): Clip => {
    const fake = method && !isGenuine(method) ? { method, isVocoded: false } : undefined;
    const clip = clips.get(name) ?? {
      path: listedPath(audioRoot, name),
      speaker: speakerOf(name),
      fake,
    };
    clips.set(name, clip);
    return clip;
  };
  return listed.map((row) => {
    const [reference, question] = [
      clipOf(row.reference, row.referenceMethod),
      clipOf(row.question, row.questionMethod),
    ];
    return {
      reference,
      question,
      label: question.fake && row.label === 'nontarget' ? 'spoof' : row.label,
    };
  });
}
