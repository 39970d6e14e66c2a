/** The work of a bound channel on its event loop: reading, writing and following the link. Not API. */
@NullMarked
package io.packetmmap.internal.io;

import org.jspecify.annotations.NullMarked;
