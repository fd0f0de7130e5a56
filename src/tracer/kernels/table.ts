import { ELEMENTWISE } from './elementwise.js';
import { INDEXING } from './indexing.js';
import { PRODUCTS } from './products.js';
import { REDUCTIONS } from './reductions.js';
import { SHAPES } from './shapes.js';

/** Keyed by tfjs's kernel names. */
export const KERNELS = { ...ELEMENTWISE, ...REDUCTIONS, ...PRODUCTS, ...SHAPES, ...INDEXING };
