package io.packetmmap.examples.tools;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.examples.LldpAgent;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Runs an {@link LldpAgent} on each Ethernet interface that has a wanted name, while it is up. For one event loop. */
final class LldpPorts implements LinkInterface.Listener {
    private record Port(String name, LldpAgent agent, ChannelFuture binding) {}

    private final Bootstrap bootstrap;
    private final Predicate<String> wanted;
    private final String systemName;

    /** By the index, which outlasts a rename. */
    private final Map<Integer, Port> ports = new HashMap<>();

    /** One id for all ports, which is the first one's address. */
    private @Nullable MacAddress chassis;

    LldpPorts(Bootstrap bootstrap, Predicate<String> wanted, String systemName) {
        this.bootstrap = bootstrap;
        this.wanted = wanted;
        this.systemName = systemName;
    }

    @Override
    public void added(LinkInterface link) {
        MacAddress mac = link.mac();
        if (mac == null
                || link.isLoopback()
                || !link.isUp()
                || !wanted.test(link.name())
                || ports.containsKey(link.index())) {
            return;
        }
        chassis = Objects.requireNonNullElse(chassis, mac);
        String name = Printable.escape(link.name());
        LldpAgent agent =
                new LldpAgent(chassis, mac, link.name(), systemName, line -> System.out.println(line + " on " + name));
        Port port = new Port(name, agent, agent.bind(bootstrap.clone()));
        ports.put(link.index(), port);
        port.binding.addListener(bound -> {
            if (bound.isSuccess()) {
                System.err.println("serving " + name);
                reopenOnFailure(link, port);
            } else if (port.equals(ports.get(link.index()))) {
                System.err.println("cannot serve " + name + ": " + Commands.describe(bound.cause()));
            }
        });
    }

    /** An interface that was made anew with its old index while news was lost shows only in the channel's end. */
    private void reopenOnFailure(LinkInterface link, Port port) {
        port.binding.channel().pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                System.err.println(port.name + ": " + Commands.describe(cause));
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) throws IOException {
                if (port.equals(ports.get(link.index()))) {
                    removed(link);
                    LinkInterface.all().stream()
                            .filter(now -> now.index() == link.index())
                            .forEach(LldpPorts.this::added);
                }
            }
        });
    }

    @Override
    public void changed(LinkInterface before, LinkInterface after) {
        if (!after.isUp() || !after.name().equals(before.name()) || !Objects.equals(after.mac(), before.mac())) {
            removed(before);
        }
        added(after);
    }

    @Override
    public void removed(LinkInterface link) {
        Port port = ports.remove(link.index());
        if (port != null) {
            port.agent.forgetAll();
            close(port);
        }
    }

    /** Returns the binds of the ports that are served now. */
    List<ChannelFuture> bindings() {
        return ports.values().stream().map(Port::binding).toList();
    }

    void closeAll() {
        List<Port> all = List.copyOf(ports.values());
        ports.clear();
        all.forEach(LldpPorts::close);
    }

    /** The close sends the goodbye if the link can take it, and does not wait for one that cannot. */
    private static void close(Port port) {
        if (port.binding.channel() instanceof PacketMmapChannel channel && port.binding.isSuccess()) {
            channel.writeAndFlush(port.agent.announcement(0));
            System.err.println("left " + port.name + ": " + channel.statistics());
        }
        port.binding.channel().close();
    }
}
