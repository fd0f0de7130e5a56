// YAML settings, checked against a schema, with messages that list what is valid.
import fs from 'node:fs';
import { z } from 'zod';
import { checkVersion, InputError } from '../../core/errors.js';
import { readYaml } from './yaml.js';

export const count = z.int().positive();
export const positive = z.number().positive();
export const amount = z.number().nonnegative();
export const share = z.number().min(0).max(1);

/** An object in which an unknown key is an error. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `unknown key "${issue.keys.join('", "')}"; valid keys: ${Object.keys(shape).join(', ')}`
        : undefined,
  });
}

export function validate<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message, input }) => {
    const found =
      typeof input === 'string' || typeof input === 'number'
        ? ` (found ${JSON.stringify(input)})`
        : '';
    const hint =
      typeof input === 'string' && /^-?\d+,\d+$/.test(input) ? '; write decimals with a point' : '';
    return `${source}: ${path.length > 0 ? `${path.join('.')}: ` : ''}${message}${found}${hint}`;
  });
  throw new InputError(faults.join('\n'));
}

/** A file under configs/ in the working directory. Where there is none, all is at its default. */
export function readConfig<T extends { version: number }>(
  name: string,
  schema: z.ZodType<T>,
  supported: number,
): T {
  const [usual, other] = ['yaml', 'yml'].map((extension) => `configs/${name}.${extension}`);
  const file = fs.existsSync(other) && !fs.existsSync(usual) ? other : usual;
  const content: Partial<T> = fs.existsSync(file) ? (readYaml(file) as Partial<T>) : {};
  checkVersion(file, content.version ?? supported, supported);
  return validate(schema, content, file);
}
