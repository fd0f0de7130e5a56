// Infers the speakers of a trial list that comes with no corpus.
import type { ListedTrial } from './trial-list.js';

/** How far down a path the speaker's folder is looked for. */
const MAX_DEPTH = 32;

/** Clips joined by target or spoof trials are one speaker, named after the first of them. */
function inferSpeakers(listed: ListedTrial[]): (name: string) => string {
  const parents = new Map<string, string>();
  const rootOf = (name: string): string => {
    let root = name;
    for (let parent = parents.get(root); parent; parent = parents.get(root)) root = parent;
    // Path compression: without it, a long chain would be walked again for each of its links.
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
 * The speaker of each file: the folder at the shallowest depth that agrees with every label, as in
 * VoxCeleb's and LibriSpeech's layouts, and otherwise what the labels themselves imply.
 */
export function speakerResolver(listed: ListedTrial[]): (name: string) => string {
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
