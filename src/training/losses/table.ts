import { Registry } from '../../core/registry.js';
import { aam } from './aam.js';
import { supcon } from './supcon.js';
import { triplet } from './triplet.js';

export const LOSSES = new Registry('losses', [triplet, supcon, aam]);
