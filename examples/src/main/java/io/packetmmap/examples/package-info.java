/** Small programs on the public API, one for each command of {@code examples/run}. */
@NullMarked
package io.packetmmap.examples;

import org.jspecify.annotations.NullMarked;
