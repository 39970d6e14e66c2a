package io.packetmmap.internal.loop;

import io.netty.channel.Channel;
import io.netty.channel.IoHandle;
import io.netty.channel.IoOps;
import io.netty.channel.IoRegistration;
import io.netty.util.AttributeKey;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The channels that are registered with one event loop. Thread-safe. */
public final class ChannelRegistry {
    /** On a channel that is only a part of another, which is listed in its place. */
    public static final AttributeKey<Channel> OWNER = AttributeKey.valueOf(ChannelRegistry.class, "OWNER");

    private final Map<IoRegistration, Channel> channels = new ConcurrentHashMap<>();

    /** Returns the registration to hand out, which takes the channel off the list when it is cancelled. */
    public IoRegistration track(IoHandle handle, IoRegistration registration) {
        Channel channel = channelOf(handle);
        if (channel == null) {
            return registration;
        }
        channels.put(registration, channel.hasAttr(OWNER) ? channel.attr(OWNER).get() : channel);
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

    public List<Channel> snapshot() {
        return channels.values().stream().distinct().toList();
    }

    private static @Nullable Channel channelOf(IoHandle handle) {
        if (handle instanceof Channel.Unsafe unsafe) {
            // The only public way from Netty's own handles to their channels.
            return unsafe.voidPromise().channel();
        }
        return handle instanceof EpollReadiness readiness ? readiness.listener.listedChannel() : null;
    }
}
