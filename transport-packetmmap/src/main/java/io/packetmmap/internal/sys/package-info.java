/** System calls, one thin method each. Not API. */
@NullMarked
package io.packetmmap.internal.sys;

import org.jspecify.annotations.NullMarked;
