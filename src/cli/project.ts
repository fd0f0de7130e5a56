// Makes a project in the working directory.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { defaultDataRoot } from '../corpus/dataset.js';
import { sampleRecordings, writeSampleCorpus } from '../corpus/generate/sample.js';
import { isSynthetic, markerFile, SAMPLE_FOLDER } from '../corpus/synthetic-marker.js';
import { writeWav } from '../host/audio/wav.js';
import { isFolder, pathsIn, readBytes, writeAtomically } from '../host/files.js';

const shipped = (file: string): string => fileURLToPath(new URL(`../../${file}`, import.meta.url));

export interface Project {
  created: string[];
  /** These were there already, and are unchanged. */
  kept: string[];
  /** The sample corpus, and the file that sets the length of runs on it. */
  sample?: { location: string; settings: string };
}

/** A link counts even if it leads nowhere. A config may also be named `.yml`. */
const isTaken = (name: string): boolean =>
  isFolder(path.dirname(name)) &&
  [name, name.replace(/\.yaml$/, '.yml')].some((each) =>
    fs.lstatSync(each, { throwIfNoEntry: false }),
  );

export async function createProject({ sample }: { sample?: boolean }): Promise<Project> {
  const project: Project = { created: [], kept: [] };
  const add = async (name: string, write: () => unknown): Promise<void> => {
    if (isTaken(name)) return void project.kept.push(name);
    await write();
    project.created.push(name);
  };
  const copy = (source: string, name: string): Promise<void> =>
    add(name, () => writeAtomically(name, readBytes(source)));

  for (const config of pathsIn(shipped('configs'), 'files'))
    await copy(config, path.join('configs', path.basename(config)));
  await copy(shipped('assets/project/experiments.txt'), 'experiments.txt');
  // npm leaves files named .gitignore out of a package.
  await copy(shipped('assets/project/gitignore'), '.gitignore');
  if (!sample) return project;

  const location = path.join(defaultDataRoot(), SAMPLE_FOLDER);
  await add(location, () => {
    note(`generating synthetic voices and fakes of them in ${location}`);
    return writeSampleCorpus(location);
  });
  if (!isSynthetic(location))
    throw new InputError(`${location}: is not the sample; move it away, and try again`);
  const [a, b] = sampleRecordings();
  await add('a.wav', () => writeWav('a.wav', a));
  await add('b.wav', () => writeWav('b.wav', b));
  return { ...project, sample: { location, settings: markerFile(location) } };
}
