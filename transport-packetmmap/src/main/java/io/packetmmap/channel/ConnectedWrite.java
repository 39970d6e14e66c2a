package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.util.Recycler;
import io.packetmmap.internal.datagram.ReusedDatagram;
import io.packetmmap.link.PacketAddress;

/** A payload that was written to a connected channel, with the peer of that moment. */
final class ConnectedWrite extends ReusedDatagram {
    private static final Recycler<ConnectedWrite> POOL = new Recycler<>() {
        @Override
        protected ConnectedWrite newObject(Handle<ConnectedWrite> handle) {
            return new ConnectedWrite(handle);
        }
    };

    private final Recycler.Handle<ConnectedWrite> handle;

    private ConnectedWrite(Recycler.Handle<ConnectedWrite> handle) {
        this.handle = handle;
    }

    static ConnectedWrite of(ByteBuf payload, PacketAddress peer) {
        ConnectedWrite write = POOL.get();
        write.fill(payload, peer);
        return write;
    }

    @Override
    protected void deallocate() {
        releasePayload();
        handle.recycle(this);
    }
}
