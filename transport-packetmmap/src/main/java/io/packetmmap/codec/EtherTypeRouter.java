package io.packetmmap.codec;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;
import io.netty.util.collection.IntObjectHashMap;
import io.netty.util.collection.IntObjectMap;
import io.packetmmap.link.EtherType;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Gives each {@link EthernetFrame} to the handlers of its EtherType, whatever its tags. Any other message, and any that
 * a route's last handler passes on, goes to the handler behind the router.
 *
 * <p>The routes' handlers join the pipeline behind the router, and leave with it. Only reads are routed: writes,
 * exceptions and other events pass through them all in the usual order. A router serves one channel.
 *
 * <pre>{@code
 * pipeline.addLast(new EthernetCodec(), new EtherTypeRouter()
 *         .route(EtherType.ARP, new ArpDecoder(), arpHandler)
 *         .route(EtherType.LLDP, new LldpDecoder(), lldpHandler));
 * }</pre>
 */
public final class EtherTypeRouter extends ChannelInboundHandlerAdapter {
    private final Map<Integer, List<ChannelHandler>> routes = new LinkedHashMap<>();
    /** For each EtherType, the context just before the first of its handlers. */
    private final IntObjectMap<ChannelHandlerContext> entrances = new IntObjectHashMap<>();

    private final List<String> addedNames = new ArrayList<>();
    /** The context just before the first handler that is not the router's; null until the router is added. */
    private @Nullable ChannelHandlerContext exit;

    /** Creates a router with no routes, whose place is behind an {@link EthernetCodec}. */
    public EtherTypeRouter() {}

    /**
     * Sends the frames of one EtherType through the given handlers, in order. {@link EtherType#LLC} stands for all
     * 802.3 frames.
     *
     * <p>A {@code ChannelInitializer} cannot be one of them, since it adds its own handlers at the pipeline's end.
     *
     * @throws IllegalArgumentException if the EtherType has a route already, or cannot be that of a payload
     * @throws IllegalStateException once the router has been added to a channel
     */
    public EtherTypeRouter route(int etherType, ChannelHandler... handlers) {
        if (exit != null) {
            throw new IllegalStateException("set all routes before adding the router to a pipeline");
        }
        EthernetHeader.checkPayloadType(etherType);
        if (routes.putIfAbsent(etherType, List.of(handlers)) != null) {
            throw new IllegalArgumentException(EtherType.toString(etherType) + " has a route already");
        }
        return this;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        ChannelPipeline pipeline = ctx.pipeline();
        ChannelHandlerContext previous = ctx;
        for (Map.Entry<Integer, List<ChannelHandler>> route : routes.entrySet()) {
            String name = ctx.name() + ":" + EtherType.toString(route.getKey());
            // The end goes in first, as an anchor that is still there if a handler removes itself at once.
            pipeline.addAfter(previous.name(), name, new RouteEnd());
            addedNames.add(name);
            for (ChannelHandler handler : route.getValue()) {
                String handlerName = name + "#" + addedNames.size();
                pipeline.addBefore(name, handlerName, handler);
                addedNames.add(handlerName);
            }
            entrances.put(route.getKey(), previous);
            previous = pipeline.context(name);
        }
        exit = previous;
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        for (String name : addedNames) {
            if (ctx.pipeline().context(name) != null) {
                ctx.pipeline().remove(name);
            }
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        ChannelHandlerContext entrance =
                message instanceof EthernetFrame frame ? entrances.get(frame.etherType()) : null;
        if (entrance == null) {
            passOn(ctx, message);
        } else {
            entrance.fireChannelRead(message);
        }
    }

    private void passOn(ChannelHandlerContext ctx, Object message) {
        (exit == null ? ctx : exit).fireChannelRead(message);
    }

    /** Keeps what one route passes on out of the next. */
    private final class RouteEnd extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            passOn(ctx, message);
        }
    }
}
