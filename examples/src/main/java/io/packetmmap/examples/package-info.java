/** Programs to copy. Each is one file with a handler and a main method, and needs no other. */
@NullMarked
package io.packetmmap.examples;

import org.jspecify.annotations.NullMarked;
