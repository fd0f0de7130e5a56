// Matches a recording to a file or a row that was made from it, perhaps in another folder and
// format.
import { forwardSlashes } from '../formats/text/text.js';

/** The name without its extension, then its folders from the nearest up. */
export const pathParts = (file: string): string[] =>
  forwardSlashes(file)
    .normalize()
    .replace(/\.[a-z]\w{1,3}$/i, '')
    .split('/')
    .reverse();

/** The candidates whose paths share the longest suffix with `file`. */
export function nearestByPath<T>(file: string, candidates: T[], pathOf: (each: T) => string): T[] {
  const fileParts = pathParts(file);
  const depths = candidates.map((each) => {
    const parts = pathParts(pathOf(each));
    const depth = fileParts.findIndex((part, i) => part !== parts[i]);
    return depth < 0 ? fileParts.length : depth;
  });
  const deepest = depths.reduce((a, b) => Math.max(a, b), 0);
  return candidates.filter((_, i) => depths[i] === deepest);
}
