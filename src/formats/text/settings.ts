// YAML settings, checked against a schema, with messages that list what is valid.
import fs from 'node:fs';
import { z } from 'zod';
import { checkVersion, InputError } from '../../core/errors.js';
import { readYaml } from './yaml.js';

export const count = z.int().positive();
export const positive = z.number().positive();
export const nonNegative = z.number().nonnegative();
export const fraction = z.number().min(0).max(1);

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

/**
 * A section whose valid keys depend on the name in it, such as a loss's. `schemaFor` returns the
 * schema, or an error message for an unknown name.
 */
export const namedSection = <Output, Input = unknown>(
  schemaFor: (value: Record<string, unknown>) => z.ZodType | string,
): z.ZodType<Output, Input> =>
  z.record(z.string(), z.unknown()).transform((given, { issues }) => {
    const input = Object.fromEntries(Object.entries(given).filter(([, x]) => x !== undefined));
    const schema = schemaFor(input);
    if (typeof schema === 'string') return issues.push({ code: 'custom', message: schema, input });
    const { data, error } = schema.safeParse(input, { reportInput: true });
    for (const { message, path, input } of error?.issues ?? [])
      issues.push({ code: 'custom', message, path, input });
    return data;
  }) as unknown as z.ZodType<Output, Input>;

export function validate<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const messages = result.error.issues.map(({ path, message, input }) => {
    const found =
      typeof input === 'string' || typeof input === 'number'
        ? ` (found ${JSON.stringify(input)})`
        : '';
    const hint =
      typeof input === 'string' && /^-?\d+,\d+$/.test(input) ? '; write decimals with a point' : '';
    return `${source}: ${path.length > 0 ? `${path.join('.')}: ` : ''}${message}${found}${hint}`;
  });
  throw new InputError(messages.join('\n'));
}

/** A file under configs/ in the working directory. If there is none, the defaults apply. */
export function readConfig<T extends { version: number }>(
  name: string,
  schema: z.ZodType<T>,
  supported: number,
): T {
  const [yaml, yml] = ['yaml', 'yml'].map((extension) => `configs/${name}.${extension}`);
  const file = fs.existsSync(yml) && !fs.existsSync(yaml) ? yml : yaml;
  const content: Partial<T> = fs.existsSync(file) ? (readYaml(file) as Partial<T>) : {};
  checkVersion(file, content.version ?? supported, supported);
  return validate(schema, content, file);
}
