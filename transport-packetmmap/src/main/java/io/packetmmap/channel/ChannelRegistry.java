package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.IoHandle;
import io.netty.channel.IoOps;
import io.netty.channel.IoRegistration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The channels that are registered with one {@link PacketMmapIoHandler}. Thread-safe. */
final class ChannelRegistry {
    private final Map<IoRegistration, Channel> channels = new ConcurrentHashMap<>();

    /** Returns the registration to hand out, which takes the channel off the list when it is cancelled. */
    IoRegistration track(IoHandle handle, IoRegistration registration) {
        if (handle instanceof Channel.Unsafe unsafe) {
            // The only public way from Netty's own handles to their channels.
            channels.put(registration, unsafe.voidPromise().channel());
        } else if (handle instanceof EpollReadiness readiness && readiness.listener instanceof Lifecycle lifecycle) {
            channels.put(registration, lifecycle.channel);
        } else {
            return registration;
        }
        return new IoRegistration() {
            @Override
            @SuppressWarnings("TypeParameterUnusedInFormals") // Netty's signature.
            public <T> T attachment() {
                return registration.attachment();
            }

            @Override
            public long submit(IoOps ops) {
                return registration.submit(ops);
            }

            @Override
            public boolean isValid() {
                return registration.isValid();
            }

            @Override
            public boolean cancel() {
                channels.remove(registration);
                return registration.cancel();
            }
        };
    }

    List<Channel> snapshot() {
        return List.copyOf(channels.values());
    }
}
