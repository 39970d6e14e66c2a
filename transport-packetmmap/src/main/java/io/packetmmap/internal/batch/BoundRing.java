package io.packetmmap.internal.batch;

import io.netty.util.AttributeKey;
import io.packetmmap.link.LinkType;
import java.util.function.BooleanSupplier;

/** What a recorder needs of a bound packet channel. It is an attribute, since those channels load native code. */
public interface BoundRing {
    AttributeKey<BoundRing> KEY = AttributeKey.valueOf(BoundRing.class, "KEY");

    int interfaceIndex();

    LinkType linkType();

    /** Returns whether the RX ring is so large and so empty that more frames can safely wait in it. */
    boolean hasRoomToSpare();

    /** Leaves frames in the ring, whoever asks for them, until the condition is found false. For the event loop. */
    void pauseWhile(BooleanSupplier condition);
}
